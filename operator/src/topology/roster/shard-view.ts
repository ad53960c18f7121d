import type { Roster, RosterReport } from "../../../../node-image/src/protocol/roster.ts";

/** A node of the shard that answered, after the record was read. */
export interface Witness {
  readonly id: string;
  readonly name: string;
  readonly report: RosterReport;
  /** It has not been told to stop. */
  readonly isStaying: boolean;
  /** It has followed a primary since it started, so it can go on from its successor's backlog. */
  readonly hasSynced: boolean;
  /** A replica whose link is down, or that holds its primary as failing. */
  readonly missesPrimary: boolean;
  /** It has an AOF that says where its data stands. */
  readonly hasLog: boolean;
}

/** All that the rules for one shard's roster look at. */
export interface ShardView<Node extends Witness = Witness> {
  readonly name: string;
  /** As the record has it. */
  readonly roster: Roster | undefined;
  /** Whether the record has been checked against enough nodes since the operator started, and has not gone back since. */
  readonly isTrusted: boolean;
  /** Undefined when the spec asks for asynchronous mode. */
  readonly minCopies: number | undefined;
  /** The newest copy first. */
  readonly nodes: readonly Node[];
  /** How many did not answer, and may yet have data and a roster. */
  readonly unheard: number;
  /** The primary and its synced replicas, if the shard is at rest and can take a first roster. */
  readonly founders: readonly Node[] | undefined;
  /** It has no slots and no part in a move, so there is nothing to lose. */
  readonly isVacant: boolean;
  readonly nodeTimeoutMs: number;
  /** Of a node that did not answer: it may be running, it is stopped with its data, or both are gone. */
  readonly fateOf: (id: string) => "unknown" | "stopped" | "lost";
  /** Whether every look for this long has asked about `what`. */
  hasLasted(what: string, ms: number): boolean;
}

export type Verdict<Node extends Witness = Witness> =
  /** Store this by compare-and-set, and only then tell the nodes. */
  | { readonly kind: "write"; readonly roster: Roster; readonly text: string; readonly event?: VerdictEvent }
  /** Have these promise the term, one after the other. */
  | { readonly kind: "promise"; readonly nodes: readonly Node[]; readonly term: number; readonly text: string }
  | { readonly kind: "wait"; readonly key: string; readonly text: string; readonly needsPerson?: boolean }
  | { readonly kind: "keep" };

export interface VerdictEvent {
  readonly reason: string;
  readonly type: "Normal" | "Warning";
}

export function write<Node extends Witness>(
  last: Roster,
  changes: Partial<Roster>,
  text: string,
  event?: VerdictEvent,
): Verdict<Node> {
  return { kind: "write", roster: { ...last, version: last.version + 1, ...changes }, text, ...(event && { event }) };
}

export function listingOf({ id, report }: Witness): Roster["members"][number] {
  return { id, token: report.token };
}

/** Above every term that the record, or any node that answered, knows of. */
export function nextTerm({ nodes }: ShardView, roster: Roster | undefined): number {
  const begun = Math.max(roster?.term ?? 0, ...nodes.map(({ report }) => report.roster?.term ?? 0));
  return Math.max(begun + 1, ...nodes.map(({ report }) => report.promised));
}
