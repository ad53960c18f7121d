import { Actor, type Outcome } from "./act/actor.ts";
import { type Clock, realClock } from "./clock.ts";
import { dialRedis } from "./dial.ts";
import { Journal, type Log, withoutSecrets } from "./journal.ts";
import type { Dial } from "./link.ts";
import { LibraryWatch } from "./observe/libraries.ts";
import { type Observation, Observer } from "./observe/observer.ts";
import { RosterWatch } from "./observe/roster-watch.ts";
import { directivesForBalance, UsageMeter } from "./observe/usage.ts";
import { emptyHistory, type PassPlan } from "./plan/plan.ts";
import { planPass } from "./plan/planner.ts";
import { shardsWanted } from "./plan/rules/autoscaling.ts";
import { keyOf, type Step } from "./plan/steps.ts";
import { Topology } from "./plan/topology.ts";
import { directivesToRead } from "./plan/wanted-settings.ts";
import type { Platform, Snapshot, StoredRosters } from "./platform.ts";
import { type ClusterRecord, parseRecord } from "./record.ts";
import { reportStatus } from "./report.ts";
import { formatRosters, parseRosters } from "./roster/book.ts";
import type { ClusterStatus } from "./status.ts";
import { accessInForce, tlsStateOf } from "./tls-mode.ts";

/** A wait is polled often at first, and less the longer that nothing changes. */
const POLL_MS = { first: 15, longest: 1000, converged: 3000 };
/** Steps fail in passing when a node stops under them. */
const FAILURE_PATIENCE_MS = 2000;
const LONGER_PATIENCE_MS: Partial<Record<Step["kind"], number>> = {
  // A disruption budget refuses it until the last new pod is ready, which is part of every roll.
  restart: 30_000,
  // A kubelet takes about a minute to show a pod the certificate.
  "set-tls": 180_000,
};
const HANDOVER_MEMORY_MS = 3_600_000;

export interface ReconcilerOptions {
  log?: Log | undefined;
  dial?: Dial;
  clock?: Clock;
  /** Asks for a pass at once, when a node in synchronous mode has news. */
  wake?: (() => void) | undefined;
}

export interface PassResult {
  status: ClusterStatus;
  /** When the next pass is due, unless the platform sees a change before then. */
  nextPassMs: number;
}

/** Keeps one cluster as its platform wants it. It may be dropped after any command, and a new one carries on. */
export class Reconciler {
  readonly #platform: Platform;
  readonly #clock: Clock;
  readonly #observer: Observer;
  readonly #actor: Actor;
  readonly #journal: Journal;
  readonly #watch: RosterWatch | undefined;
  readonly #meter = new UsageMeter();
  readonly #libraries = new LibraryWatch();
  readonly #history = emptyHistory();
  readonly #closing = new AbortController();
  #lastNewsAt = 0;

  constructor(platform: Platform, { log, dial = dialRedis, clock = realClock, wake }: ReconcilerOptions = {}) {
    this.#platform = platform;
    this.#clock = clock;
    this.#observer = new Observer(dial);
    this.#actor = new Actor(platform, this.#observer, clock, this.#history, this.#closing.signal);
    this.#journal = new Journal(platform, log);
    this.#watch = wake && new RosterWatch(wake);
  }

  /** One pass: observe, plan, act, report. Passes must not overlap. */
  async reconcile(): Promise<PassResult> {
    const told = await this.#platform.snapshot();
    const record = parseRecord(told.record);
    record.tls = told.desired.tls && tlsStateOf(told.desired, record);
    const config = { ...directivesForBalance(told.desired), ...told.desired.config };
    const desired = { ...told.desired, config, shards: shardsWanted(told, record) };
    const access = accessInForce(told.access, desired, record);
    const members = told.members.map((member) =>
      record.tls?.relink?.includes(member.instance ?? "") ? { ...member, upToDate: false } : member,
    );
    const snapshot = { ...told, desired, access, members: await this.#observer.confirmStates(members, access) };
    // Before the nodes are asked, so that a successful compare-and-set shows that it held while they answered.
    const stored =
      snapshot.desired.minCopies !== undefined || record.hasRosters ? await this.#platform.rosters.read() : undefined;
    const rosters = stored && parseRosters(stored.text);
    const topology = new Topology(
      snapshot,
      { ...(await this.#observe(snapshot, record, stored !== undefined)), rosters },
      record,
    );
    // Closing makes every node look silent, and nothing may be concluded from that.
    this.#closing.signal.throwIfAborted();
    this.#history.now = this.#clock.now();
    const plan = planPass(topology, record, this.#history);
    const outcomes = snapshot.desired.paused ? [] : await this.#act(snapshot, plan, stored);
    this.#watch?.renew(topology.ours);
    const patienceFor = ({ step }: Outcome) => LONGER_PATIENCE_MS[step.kind] ?? FAILURE_PATIENCE_MS;
    const failures = outcomes
      .filter((outcome) => outcome.error && plan.hasLasted(`failed: ${keyOf(outcome.step)}`, patienceFor(outcome)))
      .map(({ text, error }) => `${text} fails: ${error}`);
    const status = reportStatus(topology, plan, failures);
    const hasNews = this.#journal.write(plan, outcomes, status);
    if (hasNews) this.#lastNewsAt = this.#clock.now();
    this.#tidyUp(topology, plan, outcomes);
    return { status, nextPassMs: this.#delayAfter(plan, outcomes, hasNews) };
  }

  /** Drops the connections, and stops the pass and the restore that are under way. */
  close(): void {
    this.#closing.abort(new Error("the reconciler has been closed"));
    this.#observer.close();
  }

  async #observe(snapshot: Snapshot, record: ClusterRecord, wantsRoster: boolean): Promise<Observation> {
    const { members, access, desired } = snapshot;
    const seen = await this.#observer.members(members, access, directivesToRead(snapshot, record), {
      isResharding: record.moving > 0,
      wantsRoster,
    });
    const adoption = desired.bootstrap?.kind === "adopt" ? desired.bootstrap : undefined;
    const holdsSlots = seen.nodes.some((node) => node.self.slotCount > 0);
    if (record.stage === "adopting" || (adoption && record.stage === "new" && !holdsSlots)) {
      const outside = { seeds: adoption?.seeds ?? [], login: adoption?.login, tls: access.tls };
      await this.#observer.outsiders(seen, outside, new Set(Object.keys(record.nodes)));
    }
    await this.#observer.findStrays(seen, record.moving > 0, record.clean);
    this.#history.usage = await this.#meter.read(seen.nodes, desired, this.#clock.now(), record.moving > 0);
    this.#history.libraries = await this.#libraries.read(seen.nodes, this.#clock.now());
    for (const silence of seen.silent.values()) silence.detail = withoutSecrets(silence.detail, snapshot);
    return seen;
  }

  async #act(snapshot: Snapshot, plan: PassPlan, stored: StoredRosters | undefined): Promise<Outcome[]> {
    const record = JSON.stringify(plan.record);
    if (record !== snapshot.record) await this.#platform.remember(record);
    if (stored && plan.rosters.size > 0) {
      const rosters = new Map([...parseRosters(stored.text), ...plan.rosters]);
      await this.#platform.rosters.replace(stored, formatRosters(rosters));
    }
    this.#history.trustedRosters = plan.trustedRosters;
    const outcomes = await this.#actor.take(plan.steps, snapshot.access);
    return outcomes.map((outcome) => ({ ...outcome, error: outcome.error && withoutSecrets(outcome.error, snapshot) }));
  }

  #tidyUp(topology: Topology, plan: PassPlan, outcomes: readonly Outcome[]): void {
    const { handovers, refusals, rests, rewrites, now } = this.#history;
    this.#history.since = plan.since;
    this.#history.layout = plan.layout;
    for (const [key, { at }] of handovers) if (now - at > HANDOVER_MEMORY_MS) handovers.delete(key);
    for (const [id, until] of rests) if (until <= now) rests.delete(id);
    const runs = new Set(topology.ours.map((node) => node.runId));
    for (const key of refusals.keys()) if (!runs.has(key.split(" ")[0]!)) refusals.delete(key);
    for (const runId of rewrites.keys()) if (!runs.has(runId)) rewrites.delete(runId);
    // Only a new connection shows which certificate a node presents now, and which ports it names to new clients.
    for (const { step, error } of outcomes) {
      if (step.kind === "reload-certificate" || (step.kind === "set-tls" && !error)) step.node.link.close();
    }
  }

  #delayAfter(plan: PassPlan, outcomes: readonly Outcome[], hasNews: boolean): number {
    if (plan.activities.length === 0) return POLL_MS.converged;
    const quietMs = this.#clock.now() - this.#lastNewsAt;
    const advanced = outcomes.some(
      ({ step, error }) =>
        !error &&
        (step.kind === "move" ||
          step.kind === "transfer" ||
          step.kind === "drop-keys" ||
          (hasNews && step.kind !== "meet")),
    );
    return advanced ? 0 : Math.round(Math.min(POLL_MS.longest, POLL_MS.first + quietMs / 8));
  }
}
