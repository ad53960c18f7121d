import type { RespWriter } from "../../../../node-image/src/protocol/resp-writer.ts";
import type { Session } from "../client/session.ts";
import { type Kind, KINDS, undoOf } from "../client/subscriptions.ts";
import { NodeRefusal } from "../wire/link.ts";
import { OK } from "../wire/replies.ts";
import { alone, type Handler, type Handlers } from "./handler.ts";

/** Shard channels are counted apart from the others. */
function countOf({ subscriptions: { wanted } }: Session, kind: Kind): number {
  return kind === "ssubscribe" ? wanted.ssubscribe.size : wanted.subscribe.size + wanted.psubscribe.size;
}

function confirm(out: RespWriter, verb: string, name: string | undefined, count: number): void {
  out.push(3);
  out.text(verb);
  if (name === undefined) out.null();
  else out.text(name);
  out.integer(count);
}

/** Confirmations are pushes, which CLIENT REPLY does not silence. */
function unmuted(handler: Handler): Handler {
  return (session, frame, command) => {
    session.isMuted = false;
    return handler(session, frame, command);
  };
}

const subscribe = (kind: Kind) =>
  alone(async (session, [, ...names]) => {
    const known = new Set(names.filter((name) => session.subscriptions.wanted[kind].has(name)));
    const before = countOf(session, kind) - known.size;
    await session.subscriptions.add(kind, names);
    return session.encode((out) => {
      for (const name of names) confirm(out, kind, name, before + known.add(name).size);
    });
  });

const unsubscribe = (kind: Kind) =>
  alone((session, [, ...given]) => {
    const names = given.length > 0 ? given : [...session.subscriptions.wanted[kind]];
    return session.encode((out) => {
      if (names.length === 0) confirm(out, undoOf(kind), undefined, countOf(session, kind));
      for (const name of names) {
        session.subscriptions.remove(kind, [name]);
        confirm(out, undoOf(kind), name, countOf(session, kind));
      }
    });
  });

export const subscriptionCommands: Handlers = Object.fromEntries(
  KINDS.flatMap((kind) => [
    [kind, unmuted(subscribe(kind))],
    [undoOf(kind), unmuted(unsubscribe(kind))],
  ]),
);

export const monitorCommands: Handlers = {
  // It shows the primaries of the moment, and ends when one of them goes.
  monitor: alone(async (session) => {
    session.closeTaps();
    const owners = session.backend.map.primaries.filter(({ hasSlots }) => hasSlots);
    await Promise.all(owners.map((node) => session.tap(node).call(["MONITOR"]))).catch((error: unknown) => {
      if (error instanceof NodeRefusal) session.closeTaps();
      throw error;
    });
    return OK;
  }),
};
