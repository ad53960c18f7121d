import { performance } from "node:perf_hooks";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { ClientCall } from "../../engine/client-call.ts";
import type { Client } from "../../engine/client.ts";
import { CommandError, fail } from "../../engine/errors.ts";
import { Suspension } from "../../engine/suspension.ts";
import { EMPTY } from "../../protocol/bytes.ts";
import { Frame, INCOMPLETE, NO_LIMITS, ProtocolError } from "../../protocol/frame.ts";
import type { ScriptingHost } from "../host.ts";
import { SlicedScript } from "../slices.ts";
import { Rehearsal } from "./rehearsal.ts";
import { Session } from "./session.ts";

/** Of a client's input that the debugger has not answered. */
const MOST_INPUT = 1024 * 1024;
const MOST_REQUESTS = 1024;
/** How soon a waiting script notices that it was killed. */
const WAKE_MS = 100;

/** SCRIPT DEBUG: who has turned it on, and how their sessions share the node. */
export class Debugging {
  private readonly modes = new Map<Client, "YES" | "SYNC">();
  private readonly known = new WeakSet<Client>();
  private readonly node: ScriptingHost;

  constructor(node: ScriptingHost) {
    this.node = node;
  }

  set(client: Client, mode: "YES" | "SYNC" | "NO"): void {
    if (mode === "NO") return void this.modes.delete(client);
    this.modes.set(client, mode);
    if (!this.known.has(client)) client.onClose(() => this.modes.delete(client));
    this.known.add(client);
  }

  isOnFor(client: Client): boolean {
    return this.modes.size > 0 && this.modes.has(client);
  }

  /** Starts a session for an EVAL. The connection ends with it. */
  run(call: ClientCall, keyCount: number): void {
    const { client, reply } = call;
    if (call.nested || reply.length > 0 || client.output.heldBytes > 0)
      fail("ERR A script cannot be debugged inside MULTI or a pipeline");
    let session: Session;
    try {
      session = new Session(this.node, call, keyCount);
    } catch (error) {
      if (!(error instanceof CommandError)) throw error;
      reply.array(1);
      reply.status("<endsession>");
      call.replyError(error.message);
      return client.closeAfterReply();
    }
    const pause = listen(client, session);
    if (this.modes.get(client) === "SYNC") this.runAlone(session, pause);
    else void this.rehearse(session, pause);
  }

  /** As any long script: its writes are real and atomic, and everybody else waits. */
  private runAlone(session: Session, pause: () => Promise<void>): void {
    const script = new SlicedScript(session.run, session.code, performance.now());
    const conclude = (problem: unknown): void =>
      this.node.dispatcher.carryOn(script.call, () => session.conclude(problem));
    script.finish(session, pause).then(() => conclude(undefined), conclude);
  }

  private async rehearse(session: Session, pause: () => Promise<void>): Promise<void> {
    const { busy, dispatcher } = this.node;
    const { caller } = session.run;
    const suspension = new Suspension(caller);
    session.run.rehearsal = new Rehearsal(caller.client.host);
    let hasEnded = false;
    let problem: unknown;
    const advance = (): void => {
      try {
        hasEnded = session.advance();
      } catch (error) {
        [hasEnded, problem] = [true, error];
      }
    };
    while (!hasEnded) {
      await pause();
      while (busy.client) await busy.idle();
      if (caller.client.closed) return;
      dispatcher.background(advance);
    }
    suspension.finish(() => session.conclude(problem));
  }
}

/** Takes the client's input for the session's. Returns what waits until the session may have something to do. */
function listen(client: Client, session: Session): () => Promise<void> {
  const frame = new Frame();
  let input = EMPTY;
  let wake: (() => void) | undefined;
  client.input.divert((bytes, start, end) => {
    input = Buffer.concat([input, bytes.subarray(start, end)]);
    try {
      for (let next; input.length > 0 && (next = frame.parse(input, 0, input.length, NO_LIMITS)) !== INCOMPLETE;) {
        if (frame.count > 0) session.requests.push(frame.texts());
        input = input.subarray(next);
      }
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      client.close();
    }
    const { requests } = session;
    if (
      requests.length > MOST_REQUESTS ||
      requests.flat().reduce((sum, word) => sum + word.length + 1, input.length) > MOST_INPUT
    )
      client.close();
    wake?.();
  });
  client.onClose(() => session.detach());
  return () => {
    if (!session.isWaiting || session.requests.length > 0) return nextTurn();
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, WAKE_MS);
      wake = () => resolve(clearTimeout(timer));
    });
  };
}
