import { setImmediate as nextTurn } from "node:timers/promises";
import { ROLE_CHANGED } from "../engine/blocking.ts";
import type { ParkedScript } from "../engine/busy.ts";
import type { ClientCall } from "../engine/client-call.ts";
import type { ScriptingHost } from "./host.ts";
import { Stopped } from "./lua/lua.ts";
import type { ScriptRun } from "./script-run.ts";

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

  /** Lets the event loop go round once. Rejects if the script is to stop. */
  async rest(): Promise<void> {
    const { dispatcher, outbox } = this.node;
    dispatcher.leave();
    outbox.request();
    await nextTurn();
    dispatcher.enter(this.call.client);
    if (this.call.onReplica && !this.onReplica) throw new Stopped(ROLE_CHANGED);
    if (this.killed)
      throw new Stopped(
        `ERR Script killed by user with ${this.isFunction ? "FUNCTION" : "SCRIPT"} KILL... script: ${this.name}`,
      );
  }
}
