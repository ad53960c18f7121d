import type { ClientCall } from "./client-call.ts";
import type { Client } from "./client.ts";
import { type Command, Flag } from "./command.ts";
import type { Basics } from "./seams.ts";

interface Needs extends Pick<Basics, "config"> {
  readonly outbox: { request(): void; resume(client: Client): void };
}

/** A script that has let the event loop run before its end. */
export interface ParkedScript {
  readonly call: ClientCall;
  readonly name: string;
  readonly isFunction: boolean;
  /** On the monotonic clock. */
  readonly startedAt: number;
  readonly hasWritten: boolean;
  kill(): void;
}

/** After commands have taken this long, the rest wait until the bus and the timers have had their turn. */
const TURN_MICROSECONDS = 100_000;

/**
 * Keeps long work from silencing the node. A unit whose script runs long is parked between slices: the event loop goes
 * on, but nothing else may see or change the keys until the unit has ended.
 */
export class Busy {
  /** Whether `holds` has to be asked. */
  mayHold = false;
  /** The client whose unit is parked. */
  client: Client | undefined = undefined;
  script: ParkedScript | undefined = undefined;
  /** What is left of the parked unit after its script, innermost first. */
  private rest: (() => void)[] = [];
  private waiting: (() => void)[] = [];
  private readonly held = new Set<Client>();
  private spent = 0;
  private spender: Client | undefined = undefined;
  private readonly engine: Needs;

  constructor(engine: Needs) {
    this.engine = engine;
  }

  /** The error for a command that cannot run while the script does. */
  get refusal(): string {
    const kill = this.script?.isFunction ? "FUNCTION" : "SCRIPT";
    return `BUSY Redis is busy running a script. You can only call ${kill} KILL or SHUTDOWN NOSAVE.`;
  }

  spend(client: Client, microseconds: number): void {
    if ((this.spent += microseconds) < TURN_MICROSECONDS || client.trusted) return;
    this.mayHold = true;
    this.spender = client;
    this.engine.outbox.request();
  }

  /** Whoever used up the last turn comes last in this one. */
  beginTurn(): void {
    const { spender, held } = this;
    this.spent = 0;
    if (!this.mayHold) return;
    if (spender && held.delete(spender)) held.add(spender);
    this.spender = undefined;
    this.mayHold = this.client !== undefined;
    if (!this.client || this.isOverdue) this.release();
  }

  /** Whether a command has to wait. If so, its client is resumed when that may have changed. */
  holds({ client }: ClientCall, command: Command | undefined): boolean {
    const isAcknowledgement = client.kind === "replica" && ((command?.flags ?? 0) & Flag.allow_busy) !== 0;
    const waits = this.client ? client.trusted || !this.isOverdue : !client.trusted;
    if (waits && !isAcknowledgement) this.held.add(client);
    return waits && !isAcknowledgement;
  }

  park(script: ParkedScript): void {
    this.script = script;
    this.client = script.call.client;
    this.mayHold = true;
  }

  /** Leaves part of the parked unit for when its script has ended. */
  later(work: () => void): void {
    this.rest.push(work);
  }

  /** Runs the rest of the unit, in which another script may park it again. */
  unpark(): void {
    const { rest } = this;
    this.rest = [];
    this.client = this.script = undefined;
    while (rest.length > 0 && !this.client) rest.shift()!();
    this.rest.push(...rest);
    if (this.client) return;
    this.mayHold = false;
    this.release();
    while (this.waiting.length > 0 && !this.client) this.waiting.shift()!();
  }

  /** Runs `work` now, or as soon as no unit is parked. */
  whenIdle(work: () => void): void {
    if (this.client) this.waiting.push(work);
    else work();
  }

  /** Another unit may be parked by the time that the caller goes on, so ask `client` again. */
  idle(): Promise<void> {
    return new Promise((resolve) => this.whenIdle(resolve));
  }

  private get isOverdue(): boolean {
    const threshold = this.engine.config.values["busy-reply-threshold"];
    return threshold > 0 && this.script !== undefined && performance.now() - this.script.startedAt >= threshold;
  }

  private release(): void {
    for (const client of this.held) this.engine.outbox.resume(client);
    this.held.clear();
  }
}
