import { encodeCommand } from "../../../../node-image/src/protocol/resp-writer.ts";
import type { Session } from "../client/session.ts";
import { Tracking } from "../client/tracking.ts";
import { bulkReply, decode, errorReply, fieldOf, integerReply, OK, textOf } from "../wire/replies.ts";
import { BAD_NAME, isName } from "./connection.ts";
import { forward } from "./forward.ts";
import { alone, type Handler, type Handlers, local, notThroughProxy, succeeded, SYNTAX_ERROR } from "./handler.ts";

/** An ID that no node has given out. A command with it shows the user's rights, and does nothing. */
const NO_CLIENT = "9223372036854775807";

function describe(session: Session): string {
  const { id, connection, name, identity, transaction, subscriptionCount, pipeline, tracking } = session;
  const flags = [subscriptionCount > 0 && "P", transaction && "x", pipeline.isBlocked && "b", tracking && "t"];
  const fields = {
    id,
    addr: connection.address,
    name,
    age: Math.floor((performance.now() - session.startedAt) / 1000),
    flags: flags.filter(Boolean).join("") || "N",
    db: identity.database,
    sub: subscriptionCount,
    multi: transaction?.commands.length ?? -1,
    user: identity.login?.username ?? "default",
    resp: identity.protocol,
    "lib-name": session.library,
    "lib-ver": session.libraryVersion,
  };
  return `${Object.entries(fields)
    .map(([field, value]) => `${field}=${value}`)
    .join(" ")}\n`;
}

const FILTERS: Record<string, (session: Session) => string> = {
  ID: ({ id }) => String(id),
  ADDR: ({ connection }) => connection.address,
  USER: ({ identity }) => identity.login?.username ?? "default",
  TYPE: ({ subscriptionCount }) => (subscriptionCount > 0 ? "pubsub" : "normal"),
};

function matching({ others }: Session, filter: string, values: readonly string[]): Session[] {
  const valueOf = FILTERS[filter.toUpperCase()];
  if (!valueOf || values.length === 0) throw new Error(SYNTAX_ERROR);
  const wanted = filter.toUpperCase() === "TYPE" ? values.map((value) => value.toLowerCase()) : values;
  return [...others.values()].filter((other) => wanted.includes(valueOf(other)));
}

async function list(session: Session, [, , filter, ...values]: string[]): Promise<Buffer> {
  succeeded(await session.ask([["CLIENT", "LIST", "ID", NO_CLIENT]]));
  const sessions = filter === undefined ? [...session.others.values()] : matching(session, filter, values);
  return session.encode((out) => out.verbatim(sessions.map(describe).join("")));
}

async function kill(session: Session, [, , ...words]: string[]): Promise<Buffer> {
  succeeded(await session.ask([["CLIENT", "KILL", "ID", NO_CLIENT]]));
  const isOldForm = words.length === 1;
  const pairs = isOldForm ? ["ADDR", ...words] : words;
  let [victims, skipsMe] = [[...session.others.values()], !isOldForm];
  while (pairs.length > 0) {
    const [filter = "", ...values] = pairs.splice(0, 2);
    if (filter.toUpperCase() === "SKIPME") skipsMe = values[0]?.toLowerCase() !== "no";
    else {
      const matches = new Set(matching(session, filter, values));
      victims = victims.filter((victim) => matches.has(victim));
    }
  }
  if (skipsMe) victims = victims.filter((victim) => victim !== session);
  // After this reply has been written, as the caller may be among them.
  setImmediate(() => victims.forEach((victim) => victim.hangUp()));
  if (!isOldForm) return integerReply(victims.length);
  return victims.length > 0 ? OK : errorReply("ERR No such client");
}

async function unblock(session: Session, [, , id = "", ...reason]: string[]): Promise<Buffer> {
  if (!/^\d+$/.test(id)) throw new Error("ERR value is not an integer or out of range");
  const [node, link] = session.others.get(Number(id))?.blockedOn ?? [];
  const idOnNode = link?.greeted ? textOf(fieldOf(decode(link.greeted), "id")) : NO_CLIENT;
  return session.ask([["CLIENT", "UNBLOCK", idOnNode, ...reason]], { node });
}

/** These change how a node treats a connection, so the client gets links of its own. */
async function setMode(session: Session, words: string[]): Promise<Buffer> {
  succeeded(await session.ask([words], { isAlone: true }));
  session.isPrivate = true;
  session.modes = { ...session.modes, [words[1]!.toUpperCase()]: words };
  await Promise.allSettled(session.ownLinks.map((link) => link.call(words)));
  return OK;
}

/** By a link of the client's own, as a shared one may be held up by that very pause. */
const pause: Handler = (session, frame, command) =>
  session.backend.map.isLone
    ? forward(session, frame, command, { isAlone: true })
    : session.answer(notThroughProxy(command));

function stopTracking(session: Session): void {
  session.tracking?.close();
  session.tracking = undefined;
  session.closeOwnLinks();
}

async function track(session: Session, [, , mode = "", ...words]: string[]): Promise<Buffer> {
  const earlier = session.tracking;
  if (mode.toUpperCase() === "OFF") return (earlier && stopTracking(session), OK);
  if (mode.toUpperCase() !== "ON") throw new Error(SYNTAX_ERROR);
  const options: string[] = [];
  let redirect = 0;
  while (words.length > 0) {
    const word = words.shift()!;
    if (word.toUpperCase() !== "REDIRECT")
      options.push(word, ...words.splice(0, word.toUpperCase() === "PREFIX" ? 1 : 0));
    else if (!session.others.has((redirect = Number(words.shift())))) {
      throw new Error("ERR The client ID you want redirect to does not exist");
    }
  }
  // A node judges the options, on a link that is then replaced.
  succeeded(await session.ask([["CLIENT", "TRACKING", "ON", ...options]], { isAlone: true }));
  stopTracking(session);
  session.isPrivate = true;
  const all = [...(earlier?.options ?? []).filter((known) => known.join() !== options.join()), options];
  const tracking = (session.tracking = new Tracking(session.backend, session, redirect, all));
  await tracking.listenEverywhere();
  if (earlier) tracking.reset();
  return OK;
}

function caching(session: Session, words: string[]): Buffer {
  const needed = { YES: "OPTIN", NO: "OPTOUT" }[words[2]!.toUpperCase()];
  if (!needed) return errorReply(SYNTAX_ERROR);
  if (!session.tracking?.options.at(-1)?.some((option) => option.toUpperCase() === needed)) {
    return errorReply(
      `ERR CLIENT CACHING ${words[2]!.toUpperCase()} is only valid when tracking is enabled in ${needed} mode.`,
    );
  }
  session.caching = encodeCommand(words);
  return OK;
}

function setInfo(session: Session, [, , attribute = "", value = ""]: string[]): Buffer {
  const field = ({ "LIB-NAME": "library", "LIB-VER": "libraryVersion" } as const)[attribute.toUpperCase()];
  if (!field) return errorReply(`ERR Unrecognized option '${attribute}'`);
  if (!isName(value)) return errorReply(`ERR ${attribute} cannot contain spaces, newlines or special characters.`);
  session[field] = value;
  return OK;
}

/** These concern the clients of this proxy, not the nodes' connections. */
export const clientCommands: Handlers = {
  "client|id": local(({ id }) => integerReply(id)),
  "client|getname": local((session) => (session.name ? bulkReply(session.name) : session.encode((out) => out.null()))),
  "client|setname": local((session, [, , name = ""]) =>
    isName(name) ? ((session.name = name), OK) : errorReply(BAD_NAME),
  ),
  "client|setinfo": local(setInfo),
  "client|info": local((session) => session.encode((out) => out.verbatim(describe(session)))),
  "client|list": alone(list),
  "client|kill": alone(kill),
  "client|unblock": alone(unblock),
  "client|no-touch": alone(setMode),
  "client|no-evict": alone(setMode),
  "client|pause": pause,
  "client|unpause": pause,
  "client|tracking": alone(track),
  "client|trackinginfo": alone((session, words) => session.ask([words])),
  "client|caching": local(caching),
  "client|getredir": local(({ tracking }) => integerReply(tracking?.redirect ?? -1)),
  "client|reply"(session, frame) {
    const mode = ({ ON: "on", OFF: "off", SKIP: "skip" } as const)[frame.keyword(2)];
    if (!mode) return session.answer(errorReply(SYNTAX_ERROR));
    if (mode !== "skip" || session.replyMode !== "off") session.replyMode = mode;
    session.isMuted = mode !== "on";
    return session.answer(OK);
  },
};
