/** Where the layers above plug into the engine. Each plug has a field of its own, so every call site sees one class. */
import type { Config } from "../config/config.ts";
import type { Logger } from "../runtime/log.ts";
import type { Stats } from "../runtime/stats.ts";
import type { Keyspace } from "../store/keyspace.ts";
import type { Routing } from "./routing.ts";

/** What the engine is built on. */
export interface Basics {
  readonly config: Config;
  readonly log: Logger;
  readonly stats: Stats;
  readonly keyspace: Keyspace;
}

/** Gets each unit's writes, whole and in order. */
export interface WriteSink {
  readonly wantsWrites: boolean;
  /** The bytes in its buffers. */
  readonly memory: number;
  /** Takes RESP commands, which are only valid during the call. */
  feed(bytes: Buffer, start: number, end: number): void;
}

/** Refuses writes before they run. */
export interface WriteGate {
  /** The error for every write, if there is one now. */
  readonly writeRefusal: string | undefined;
}

/** Has something to save or send at the end of a turn, before any reply leaves. */
export interface TurnEnd {
  beforeReplies(): void;
}

/** In synchronous mode, what an answer must wait for. `replication/core/confirmations.ts` has the rules. */
export interface Confirming {
  readonly hasLease: boolean;
  readonly isOn: boolean;
  readonly gate: "open" | "wait" | "refuse";
  readonly confirmed: number;
  readonly lapses: number;
  noteWrite(slot: number, offset: number): number;
  noteRead(slot: number): number;
  wantLease(): void;
  endTurn(offset: number): number;
}

const ASYNCHRONOUS: Confirming = {
  hasLease: false,
  ...{ isOn: false, gate: "open", confirmed: Infinity, lapses: 0 },
  ...{ noteWrite: () => 0, noteRead: () => 0, wantLease() {}, endTurn: () => 0 },
};

export interface Role {
  readonly confirmations: Confirming;
  /** Its AOF lacks writes that it has made, so its own copy confirms nothing. */
  readonly isOwnCopyBehind: boolean;
  readonly isReplica: boolean;
  /** It restarted as a primary, and a replica may hold more. Whatever it deleted would make its copy look the newer. */
  readonly isUndecided: boolean;
  readonly refusesStaleReads: boolean;
  /** How far the stream of writes has come. */
  readonly offset: number;
  /** Adds what is still due to this turn's stream, so that the files can account for all of it. */
  finishStream(): void;
}

/** Atomic slot moves, which read the stream of writes and add entries of their own to it. */
export interface Moves extends WriteSink, TurnEnd {
  /** Runs first at the end of a turn, so that what it decides is saved and sent in the same turn. */
  decide(): void;
  keysReplaced(): void;
}

export interface Seams {
  readonly persistence: WriteSink & WriteGate & TurnEnd & { readonly loading: boolean };
  readonly replication: WriteSink & WriteGate & TurnEnd & Role;
  /** `routing` is undefined when cluster mode is off. */
  readonly cluster: TurnEnd & { readonly routing: Routing | undefined };
  readonly migration: Moves;
  readonly scripting: { readonly memory: number };
}

const IDLE = { wantsWrites: false, memory: 0, writeRefusal: undefined, feed() {}, beforeReplies() {} };

/** A primary with no files, replicas, cluster or scripts. */
export const UNPLUGGED: Seams = {
  persistence: { ...IDLE, loading: false },
  replication: {
    ...IDLE,
    confirmations: ASYNCHRONOUS,
    isOwnCopyBehind: false,
    isReplica: false,
    isUndecided: false,
    refusesStaleReads: false,
    offset: 0,
    finishStream() {},
  },
  cluster: { ...IDLE, routing: undefined },
  migration: { ...IDLE, decide() {}, keysReplaced() {} },
  scripting: IDLE,
};
