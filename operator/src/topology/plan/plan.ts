import type { Roster } from "../../../../node-image/src/protocol/roster.ts";
import type { Libraries } from "../observe/libraries.ts";
import type { Usage } from "../observe/usage.ts";
import type { ClusterEvent } from "../platform.ts";
import type { ClusterRecord } from "../record.ts";
import type { ClusterStatus, Phase } from "../status.ts";
import { clashes, type Need, needsOf } from "./needs.ts";
import type { PlannedStep, Step } from "./steps.ts";

/** Where the slots are to end, by shard, as it was planned from this usage for this many shards. */
export interface Layout {
  usage: Float64Array;
  shards: number;
  homes: ReadonlyMap<number, number>;
}

/** What this run of the operator has seen in earlier passes. Losing it costs time, never safety. */
export interface History {
  now: number;
  usage: Usage;
  layout?: Layout | undefined;
  libraries: Libraries;
  /** When each thing that the planner is timing was first seen. */
  since: ReadonlyMap<string, number>;
  /** When a handover was last tried, by the ID of the primary and by the run ID of the replica. */
  handovers: Map<string, { at: number; succeeded: boolean }>;
  /** By digest of a wanted setting, how nodes spelt it after they had taken it. */
  spellings: Map<string, Set<string>>;
  /** Why directives were refused, by the node's run ID and the setting's digest. */
  refusals: Map<string, string>;
  /** By the ID of a source, when it may send slots again without passing `resharding.maxBytesPerSecond`. */
  rests: Map<string, number>;
  /** By run ID, the dialect in which a node was told to write its files anew. */
  rewrites: Map<string, string>;
  /** By shard, the last version of its roster that is known to be the newest. */
  trustedRosters: ReadonlyMap<number, number>;
  restore: { state: "idle" | "done" } | { state: "running"; progress: string } | { state: "failed"; error: string };
}

export function emptyHistory(): History {
  const restore = { state: "idle" } as const;
  return {
    now: 0,
    usage: { slots: undefined, cores: undefined },
    libraries: new Map(),
    since: new Map(),
    handovers: new Map(),
    spellings: new Map(),
    refusals: new Map(),
    rests: new Map(),
    rewrites: new Map(),
    trustedRosters: new Map(),
    restore,
  };
}

/** How long a wait may last before it is reported as a blocker. */
const PATIENCE_MS = 30_000;

/** A rule's side of the plan: it adds to it, and cannot see what the other rules have added. */
export type Plan = Omit<PassPlan, "steps" | "activities" | "blockers" | "since" | "has">;

/** What the rules decide in one pass. */
export class PassPlan {
  readonly history: Readonly<History>;
  readonly steps: PlannedStep[] = [];
  /** Everything that is being done or waited for, the most urgent first. */
  readonly activities: { phase: Phase; text: string }[] = [];
  readonly blockers: string[] = [];
  /** What a person should know, though the cluster is ready. */
  readonly remarks: string[] = [];
  /** The next pass's `History.since`. */
  readonly since = new Map<string, number>();
  /** To be stored before any step is taken. */
  readonly record: ClusterRecord;
  /** The rosters that change, to be stored by compare-and-set before any step is taken. */
  readonly rosters = new Map<number, Roster>();
  /** The next pass's `History.trustedRosters`. */
  readonly trustedRosters = new Map<number, number>();
  /** The next pass's `History.layout`. */
  layout: Layout | undefined;
  readonly events: ClusterEvent[] = [];
  /** With `isRunning`, nodes are moving slots by themselves. */
  move: (NonNullable<ClusterStatus["move"]> & { isRunning: boolean }) | undefined;
  accessApplied = true;
  /** By what is needed, the first step that needs it. Any later one uses it in the same way. */
  readonly #needs = new Map<string, { need: Need; text: string }>();

  constructor(record: ClusterRecord, history: History) {
    this.record = { ...record };
    this.history = history;
  }

  /** The phase of routine work, such as a member joining: that of the change which causes it. */
  get routine(): Phase {
    return this.record.operation ?? "Repairing";
  }

  /** Whether nothing at all is being done or waited for. */
  get isIdle(): boolean {
    return this.activities.length === 0;
  }

  /** Adds the step, unless it clashes with an earlier one: then it waits for a later pass. Returns which. */
  do(phase: Phase, step: Step, text: string, reason?: string, type: "Normal" | "Warning" = "Normal"): boolean {
    const rival = this.#rivalOf(step);
    if (rival !== undefined) {
      this.activities.push({ phase, text: `${text} comes after: ${rival}` });
      return false;
    }
    for (const need of needsOf(step)) if (!this.#needs.has(need.what)) this.#needs.set(need.what, { need, text });
    this.steps.push({ step, phase, text, event: reason === undefined ? undefined : { type, reason } });
    this.activities.push({ phase, text });
    return true;
  }

  /** Whether `do` would take the step. */
  admits(step: Step): boolean {
    return this.#rivalOf(step) === undefined;
  }

  /** Says how far a long change has come, ahead of its own details or of everything. */
  summarize(phase: Phase, text: string, ahead: "of its details" | "of everything"): void {
    const first = ahead === "of everything" ? 0 : this.activities.findIndex((activity) => activity.phase === phase);
    this.activities.splice(first < 0 ? this.activities.length : first, 0, { phase, text });
  }

  /** For a milestone that is no step. */
  announce(reason: string, message: string, type: ClusterEvent["type"] = "Normal"): void {
    this.events.push({ type, reason, message });
  }

  /** For what should pass by itself. `key` names the wait from pass to pass, so its text is free to change. */
  wait(key: string, phase: Phase, text: string, patienceMs = PATIENCE_MS): void {
    if (this.hasLasted(`wait: ${key}`, patienceMs)) this.block(phase, text);
    else this.activities.push({ phase, text });
  }

  /** For what may need a person. */
  block(phase: Phase, text: string): void {
    if (!this.blockers.includes(text)) this.blockers.push(text);
    this.activities.push({ phase, text });
  }

  /** Whether every pass for this long has asked about `what`. Nodes are not all read at one instant. */
  hasLasted(what: string, ms: number): boolean {
    const since = this.history.since.get(what) ?? this.history.now;
    this.since.set(what, since);
    return this.history.now - since >= ms;
  }

  has(...kinds: Step["kind"][]): boolean {
    return this.steps.some(({ step }) => kinds.includes(step.kind));
  }

  #rivalOf(step: Step): string | undefined {
    for (const need of needsOf(step)) {
      const held = this.#needs.get(need.what);
      if (held && clashes(held.need, need)) return held.text;
    }
    return undefined;
  }
}
