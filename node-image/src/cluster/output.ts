import type { Message, Publication } from "../protocol/bus-message.ts";
import type { Link } from "./peer.ts";
import type { Mandate, RosterRole } from "./standing.ts";

/** What the rest of this node must do, in order and before it runs another client command. */
export type Action =
  /** `newShard` means that the data held so far says nothing about the new primary's. */
  | {
      readonly kind: "follow";
      readonly id: string;
      readonly ip: string;
      readonly port: number;
      readonly newShard: boolean;
    }
  | { readonly kind: "promote" }
  /** While `awaiting`, a replica may hold more than this primary, which must then add nothing to its history. */
  | { readonly kind: "await-replica"; readonly awaiting: boolean }
  /** The node's place under a roster has changed. Send the notes, and answer nothing before they are confirmed. */
  | {
      readonly kind: "mandate";
      readonly role: RosterRole;
      readonly mandate: Mandate | undefined;
      readonly notes: readonly string[];
    }
  /** Have the replicas confirm something, so that `LocalData.hasLease` holds. */
  | { readonly kind: "renew-lease" }
  | { readonly kind: "pause-writes"; readonly paused: boolean }
  /** Delete these slots' keys, on the replicas too. */
  | { readonly kind: "drop-keys"; readonly slots: readonly number[] }
  | { readonly kind: "drop-all-keys" }
  /** Send this to the replicas, in order with the writes; they pass it to `Cluster.readNote`. */
  | { readonly kind: "note"; readonly text: string }
  | { readonly kind: "deliver"; readonly publication: Publication }
  /** Answers `Cluster.handOver`: the process may now exit. */
  | { readonly kind: "handover-ended" }
  | { readonly kind: "log"; readonly level: "info" | "warn"; readonly event: string; readonly text: string };

export type Transmission =
  | { readonly kind: "dial"; readonly link: Link; readonly ip: string; readonly port: number }
  /** The link may still be connecting, in which case the message waits for it. */
  | { readonly kind: "send"; readonly link: Link; readonly message: Message }
  | { readonly kind: "close"; readonly link: Link };

/** The fields are in the order in which they must be carried out. */
export interface Output {
  /** Store `Cluster.saved()` and fsync it. If that is `required`, what follows reveals a vote or an epoch. */
  readonly save: "no" | "wanted" | "required";
  readonly actions: readonly Action[];
  readonly transmissions: readonly Transmission[];
  /** Call `flush` again at this time, unless a later output names another. May be Infinity. */
  readonly wakeAt: number;
}
