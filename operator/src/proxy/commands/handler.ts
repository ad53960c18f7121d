import type { Frame } from "../../../../node-image/src/protocol/frame.ts";
import { reasonOf } from "../../../../node-image/src/protocol/thrown.ts";
import type { Session } from "../client/session.ts";
import type { CommandInfo } from "../cluster/command-table.ts";
import { errorIn, errorReply } from "../wire/replies.ts";

/** Starts a command. It returns false, having done nothing, if the command must wait for earlier ones. */
export type Handler = (session: Session, frame: Frame, command: CommandInfo) => boolean;

/** By the command's name, as in "client|id". */
export type Handlers = Record<string, Handler>;

export const SYNTAX_ERROR = "ERR syntax error";

/** For a command that the proxy answers at once. */
export function local(reply: (session: Session, words: string[]) => Buffer): Handler {
  return (session, frame) => session.answer(reply(session, frame.texts()));
}

/** Runs `work` between the client's earlier and later commands. What it throws is the reply, and begins with its code. */
export function runAlone(session: Session, work: () => Promise<Buffer> | Buffer): boolean {
  const { pipeline } = session;
  if (!pipeline.isIdle) return false;
  const place = (pipeline.exclusive = pipeline.reserve(session.isMuted));
  void (async () => work())()
    .catch((error: unknown) => errorReply(reasonOf(error).replace(/^(?![A-Z]{3,} )/, "ERR ")))
    .then((reply) => pipeline.finish(place, reply));
  return true;
}

export function alone(work: (session: Session, words: string[]) => Promise<Buffer> | Buffer): Handler {
  return (session, frame) => runAlone(session, () => work(session, frame.texts()));
}

/** The reply, unless it is an error, which is thrown. */
export function succeeded(reply: Buffer): Buffer {
  const error = errorIn(reply);
  if (error !== undefined) throw new Error(error);
  return reply;
}

export function notThroughProxy({ name }: CommandInfo): Buffer {
  const command = name.replace("|", " ").toUpperCase();
  return errorReply(`ERR ${command} is not available through the proxy; connect to a node for it`);
}
