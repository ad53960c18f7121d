import type { Engine } from "../engine/engine.ts";
import type { Basics } from "../engine/seams.ts";
import type { Found, Reach, Stamp } from "../protocol/stamps.ts";
import type { Position } from "../protocol/stream-position.ts";
import type { SnapshotSource } from "./snapshot-source.ts";

/** What persistence needs of the node. */
export interface PersistenceHost
  extends
    Basics,
    Pick<Engine, "busy" | "propagation" | "changes" | "clients" | "diagnostics" | "dispatcher" | "memory" | "pause"> {
  readonly persistence: { readonly snapshots: SnapshotSource; update(): void };
  /** Files record where their data stands in the stream of writes. */
  readonly replication: {
    readonly isReplica: boolean;
    readonly core: {
      readonly position: Position | undefined;
      readonly maySave: boolean;
      stamp(reach: Reach): Stamp | undefined;
    };
    readonly link: { readonly state: string } | undefined;
    readonly downstream: { cancelTransfers(): void };
    restore(found: Found | undefined): void;
  };
  /** The ledger of slot moves is part of the data. `prepare` throws, or gives the step that puts a saved one in place. */
  readonly migration: { readonly ledger: { save(): string; prepare(text: string): () => void } };
  /** So are function libraries. */
  readonly scripting: { libraries(): readonly string[]; replaceLibraries(sources: readonly string[]): void };
}
