import { performance } from "node:perf_hooks";
import { setImmediate as nextTurn } from "node:timers/promises";
import { ROLE_CHANGED } from "../engine/blocking.ts";
import type { ParkedScript } from "../engine/busy.ts";
import type { ClientCall } from "../engine/client-call.ts";
import type { ScriptingHost } from "./host.ts";
import { beginSlice } from "./lua/meter.ts";
import { Raised, Stopped } from "./lua/state.ts";
import { tableWith } from "./lua/table.ts";
import type { Site } from "./lua/site.ts";
import { ERR } from "./replies.ts";
import type { ScriptRun } from "./script-run.ts";

export interface Sliceable {
  /** Runs one slice, and says whether that was the last. */
  advance(): boolean;
  readonly place: Site;
}

/** A script that has outlasted its first slice of time, and now takes turns with the event loop. */
export class SlicedScript implements ParkedScript {
  readonly call: ClientCall;
  readonly name: string;
  readonly isFunction: boolean;
  readonly startedAt: number;
  private killed = false;
  private readonly onReplica: boolean;
  private readonly run: ScriptRun;
  private readonly node: ScriptingHost;

  constructor(run: ScriptRun, { name, isFunction }: Pick<ParkedScript, "name" | "isFunction">, startedAt: number) {
    this.run = run;
    this.node = run.node;
    this.call = run.caller;
    this.name = name;
    this.isFunction = isFunction;
    this.startedAt = startedAt;
    this.onReplica = this.call.onReplica;
    this.node.dispatcher.park(this);
  }

  get hasWritten(): boolean {
    return this.run.wrote;
  }

  kill(): void {
    this.killed = true;
  }

  /** Lets the event loop go round before each further slice. Rejects if the script is stopped. */
  async finish(thread: Sliceable, pause: () => Promise<void> = nextTurn): Promise<void> {
    const { dispatcher, outbox } = this.node;
    do {
      dispatcher.leave();
      outbox.request();
      await pause();
      dispatcher.enter(this.call.client);
      if (this.call.onReplica && !this.onReplica) throw new Stopped(ROLE_CHANGED);
      if (this.killed) {
        const message = `ERR Script killed by user with ${this.isFunction ? "FUNCTION" : "SCRIPT"} KILL...`;
        throw new Raised(tableWith(ERR, message), thread.place);
      }
      beginSlice(performance.now());
    } while (!thread.advance());
  }
}
