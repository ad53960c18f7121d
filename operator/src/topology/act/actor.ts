import { reasonOf } from "../../../../node-image/src/protocol/thrown.ts";
import type { Clock } from "../clock.ts";
import { type Command, Refusal, type Reply, run } from "../link.ts";
import { userRules } from "../node-config.ts";
import { type LiveNode, pairsOf, usersOf } from "../observe/node.ts";
import type { Observer } from "../observe/observer.ts";
import type { History } from "../plan/plan.ts";
import { digest, directiveKey, userKey } from "../setting-keys.ts";
import type { PlannedStep, Step, StepOf } from "../plan/steps.ts";
import type { Access, Platform } from "../platform.ts";
import { hasSlot, rangesOf, slotsIn } from "../slot-ranges.ts";
import { copyFunctions, withFunctions } from "./copy-functions.ts";
import { dropKeys } from "./drop-keys.ts";
import { confirmPrimary, failOver } from "./failover.ts";
import { moveSlots } from "./migrate.ts";
import { giveRoster, takePromises } from "./roster.ts";
import { cancelTransfers, transferSlots } from "./transfer.ts";

const COMMAND_TIMEOUT_MS = 10_000;

export interface Outcome extends PlannedStep {
  error: string | undefined;
}

/** Takes the steps of a plan, and notes in the history what they teach. */
export class Actor {
  readonly #platform: Platform;
  readonly #observer: Observer;
  readonly #clock: Clock;
  readonly #history: History;
  readonly #signal: AbortSignal;

  constructor(platform: Platform, observer: Observer, clock: Clock, history: History, signal: AbortSignal) {
    this.#platform = platform;
    this.#observer = observer;
    this.#clock = clock;
    this.#history = history;
    this.#signal = signal;
  }

  /** One node's steps run in order, and different nodes' steps together. A failure stops only its own step. */
  async take(steps: readonly PlannedStep[], access: Access): Promise<Outcome[]> {
    const queues = Map.groupBy(steps, ({ step }) => ("node" in step ? step.node : step));
    const outcomes = [...queues.values()].map(async (queue) => {
      const done: Outcome[] = [];
      for (const planned of queue) {
        if (this.#signal.aborted) break;
        const error = await this.#take(planned.step, access).then(() => undefined, reasonOf);
        done.push({ ...planned, error });
      }
      return done;
    });
    return (await Promise.all(outcomes)).flat();
  }

  async #take(step: Step, access: Access): Promise<unknown> {
    switch (step.kind) {
      case "resize":
        await this.#confirm(step.witness);
        return this.#platform.resize(step.shard, step.size);
      case "restart":
        await this.#confirm(step.witness);
        return this.#platform.restart(step.member, step.files);
      case "rewrite-files":
        await send(step.node, ["CONFIG", "SET", "rdb-dialect", step.dialect]);
        if (step.node.keepsLog) await send(step.node, ["BGREWRITEAOF"]);
        return this.#history.rewrites.set(step.node.runId, step.dialect);
      case "restore":
        return this.#startRestore(step);
      case "meet":
        return send(step.node, ...step.peers.map(meetCommand));
      case "forget":
        return send(step.node, ...step.ids.map((id): Command => ["CLUSTER", "FORGET", id]));
      case "replicate":
        return send(step.node, ["CLUSTER", "REPLICATE", step.primaryId]);
      case "detach":
        return send(step.node, ["CLUSTER", "RESET", "HARD"]);
      case "assign":
        return assignSlots(step);
      case "claim":
        return withFunctions(step, () => claimSlots(step));
      case "failover":
        await this.#confirmGone(step, access);
        return withFunctions(step, () => failOver(step, this.#clock, this.#history));
      case "promise":
        return takePromises(step, this.#clock);
      case "roster":
        return giveRoster(step);
      case "release":
        return withFunctions(step, () => send(step.node, configSet({ "cluster-restart-hold": "no" })));
      case "move":
        this.#rest(step);
        await copyFunctions(step);
        return moveSlots(step, access.operator, this.#clock);
      case "transfer":
        this.#rest(step);
        await copyFunctions(step);
        return transferSlots(step, this.#clock);
      case "cancel-transfers":
        return cancelTransfers(step.node);
      case "reclaim":
        return send(step.node, ["CLUSTER", "RECLAIMSLOTS"]);
      case "drop-keys":
        return dropKeys(step, this.#clock);
      case "close-slots":
        return send(step.node, ...step.slots.map((slot): Command => ["CLUSTER", "SETSLOT", slot, "STABLE"]));
      case "set-user":
        return this.#setUser(step);
      case "delete-user":
        return send(step.node, ["ACL", "DELUSER", step.name]);
      case "set-directive":
        return this.#setDirective(step);
      case "set-secrets":
        return send(step.node, configSet(step.values));
      case "set-tls":
        return send(step.node, ...step.changes.map(configSet));
      case "reload-certificate":
        return reloadCertificate(step.node);
    }
  }

  /** A primary that has just been evicted still answers, and needs its replica to hand over to. */
  async #confirm(witness: LiveNode | undefined): Promise<void> {
    await confirmPrimary(witness);
    if (witness?.member?.state !== "running") return;
    const { members } = await this.#platform.snapshot();
    const isStopping = members.some(({ name, state }) => name === witness.name && state === "stopping");
    if (isStopping) throw new Error(`${witness.name} has been told to stop`);
  }

  /**
   * The primary may have started again during a slow pass. Or it runs at a new address, which its replica has heard of
   * before the platform.
   */
  async #confirmGone({ gone, node }: StepOf<"failover">, access: Access): Promise<void> {
    const member = gone && (await this.#platform.snapshot()).members.find(({ name }) => name === gone.name);
    if (!member) return;
    const heard = node.view.get(node.self.primaryId ?? "")?.address;
    const isElsewhere = heard?.host && heard.host !== member.address?.host;
    const guesses = isElsewhere ? [member, { ...member, address: heard }] : [member];
    const found = await Promise.all(guesses.map((guess) => this.#observer.confirmState(guess, access)));
    if (found.some(({ state }) => state !== "gone")) throw new Error(`${member.name} has started again`);
  }

  #rest({ node, restMs }: StepOf<"move" | "transfer">): void {
    if (restMs) this.#history.rests.set(node.id, this.#clock.now() + restMs);
  }

  #startRestore({ primaries }: StepOf<"restore">): void {
    if (!this.#platform.restore) throw new Error("this platform cannot restore backups");
    const history = this.#history;
    const report = (progress: string) => void (history.restore = { state: "running", progress });
    report("starting");
    this.#platform.restore(primaries, report, this.#signal).then(
      () => (history.restore = { state: "done" }),
      (error: unknown) => (history.restore = { state: "failed", error: reasonOf(error) }),
    );
  }

  async #setUser({ node, user, enabled }: StepOf<"set-user">): Promise<void> {
    const [, list] = await send(node, ["ACL", "SETUSER", user.name, ...userRules(user, enabled)], ["ACL", "LIST"]);
    this.#learn(userKey(user), usersOf(list).get(user.name)?.rules);
  }

  async #setDirective({ node, name, value }: StepOf<"set-directive">): Promise<void> {
    const key = directiveKey(name, value);
    try {
      const [, reported] = await send(node, ["CONFIG", "SET", name, value], ["CONFIG", "GET", name]);
      if (pairsOf(reported).get(name) !== value) this.#learn(key, pairsOf(reported).get(name));
    } catch (error) {
      if (!(error instanceof Refusal && error.message.startsWith("ERR"))) throw error;
      this.#history.refusals.set(`${node.runId} ${key}`, error.message.replace(/^ERR (.*\) - )?/, ""));
    }
  }

  #learn(key: string, reported: string | undefined): void {
    const { spellings } = this.#history;
    if (reported !== undefined) spellings.set(key, (spellings.get(key) ?? new Set<string>()).add(digest(reported)));
  }
}

function send(node: LiveNode, ...commands: Command[]): Promise<Reply[]> {
  return run(node.link, commands, COMMAND_TIMEOUT_MS);
}

function configSet(values: Record<string, string>): Command {
  return ["CONFIG", "SET", ...Object.entries(values).flat()];
}

function meetCommand({ address }: LiveNode): Command {
  return ["CLUSTER", "MEET", address.host, address.port, address.busPort];
}

function assignSlots({ node, slots, epoch }: StepOf<"assign">): Promise<Reply[]> {
  const first: Command[] = epoch === undefined ? [] : [["CLUSTER", "SET-CONFIG-EPOCH", epoch]];
  return send(node, ...first, ["CLUSTER", "ADDSLOTSRANGE", ...slots.flat()]);
}

/** ADDSLOTS refuses a slot that the node believes to be taken, so that belief is dropped first. */
function claimSlots({ node, slots }: StepOf<"claim">): Promise<Reply[]> {
  const believed = [...node.view.values()].flatMap((peer) => peer.slots);
  const taken = rangesOf(slotsIn(slots).filter((slot) => hasSlot(believed, slot)));
  const release: Command[] = taken.length > 0 ? [["CLUSTER", "DELSLOTSRANGE", ...taken.flat()]] : [];
  return send(node, ["CLUSTER", "BUMPEPOCH"], ...release, ["CLUSTER", "ADDSLOTSRANGE", ...slots.flat()]);
}

/** Setting the path to itself reads the files again. */
async function reloadCertificate(node: LiveNode): Promise<void> {
  await send(node, ["CONFIG", "SET", "tls-cert-file", node.config.get("tls-cert-file") ?? ""]);
}
