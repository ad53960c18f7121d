import type { Frame } from "../../../../node-image/src/protocol/frame.ts";
import { slotOf } from "../../../../node-image/src/protocol/slots.ts";
import { type Extras, Request } from "../client/request.ts";
import type { Session } from "../client/session.ts";
import { NO_SLOT } from "../cluster/cluster-map.ts";
import type { CommandInfo } from "../cluster/command-table.ts";
import type { Script } from "../cluster/script-cache.ts";
import { Call } from "../wire/request.ts";
import { runAlone } from "./handler.ts";

/** The least that a node's `proto-max-bulk-len` can be. A node closes a link over more, so that must not be a shared one. */
const LARGEST_SHARED = 2 ** 20;

export function slotAt(frame: Frame, index: number): number {
  return slotOf(frame.bytes, frame.start(index), frame.end(index));
}

/** In a lone shard any command may touch any key, so all count as one slot's. */
export function slotOfCommand(session: Session, frame: Frame, command: CommandInfo): number {
  if (session.backend.map.isLone) return 0;
  const index = command.firstKeyIn(frame);
  return index === 0 ? NO_SLOT : slotAt(frame, index);
}

/** Sends a command as it is to the owner of its first key. */
export function forward(session: Session, frame: Frame, command: CommandInfo, extras?: Extras): boolean {
  const { pipeline } = session;
  const slot = slotOfCommand(session, frame, command);
  if (pipeline.isGuarded(slot)) return false;
  const request = new Request(pipeline, frame.bytes, frame.from, frame.to);
  request.slot = slot;
  request.isRepeatable = command.isRepeatable;
  request.hasSeveralKeys = slot !== NO_SLOT && !session.backend.map.isLone && command.mayHaveSeveralKeys(frame);
  request.extras = extras;
  return start(session, request, command.mayBlock && blocks(frame, command));
}

/** Sends a request whose reply is the client's. */
export function start(session: Session, request: Request, mayBlock: boolean): boolean {
  const { pipeline } = session;
  const isAlone = mayBlock || isLarge(request) || request.extras?.isAlone === true;
  if (isAlone && !pipeline.isIdle) return false;
  if (session.caching) request.extras = withCaching(session, request.extras);
  if (isAlone) return runAlone(session, () => sendAlone(session, request, mayBlock));
  request.isSilent = session.isMuted;
  pipeline.submit(request);
  return true;
}

export function isLarge({ from, to }: { from: number; to: number }): boolean {
  return to - from > LARGEST_SHARED;
}

export function loading(scripts: readonly Script[]): Extras {
  return { prelude: (link) => scripts.forEach((script) => script.loadOn(link)) };
}

export function withCaching({ caching }: Session, extras: Extras | undefined): Extras | undefined {
  if (!caching) return extras;
  const prelude: Extras["prelude"] = (link) => {
    extras?.prelude?.(link);
    link.send(new Call(caching));
  };
  return { ...extras, prelude };
}

async function sendAlone(session: Session, request: Request, mayBlock: boolean): Promise<Buffer> {
  const { pipeline } = session;
  if (mayBlock) {
    // A command that waits for long must not keep the buffer that it shares with others.
    Object.assign(request, { bytes: Buffer.from(request.reply), from: 0, to: request.to - request.from });
  }
  request.extras = { ...request.extras, isAlone: true, mayBlock };
  pipeline.isBlocked = mayBlock;
  const settled = session.submit(request);
  const { settle } = request.extras;
  // From the reply on, a push must follow it: it may invalidate what the reply holds.
  request.extras.settle = (done) => ((pipeline.isBlocked = false), settle?.(done));
  if (request.stage === "done") pipeline.isBlocked = false;
  return (await settled).reply;
}

/** XREAD and XREADGROUP block only when told to. */
function blocks(frame: Frame, { name }: CommandInfo): boolean {
  if (!name.startsWith("xread")) return true;
  for (let index = 1; index < frame.count; index++) if (frame.is(index, "BLOCK")) return true;
  return false;
}
