import { encodeCommand } from "../../../../node-image/src/protocol/resp-writer.ts";
import { Request } from "../client/request.ts";
import type { Session } from "../client/session.ts";
import type { ClusterNode } from "../cluster/cluster-map.ts";
import type { Words } from "../wire/link.ts";
import { decode, errorIn, integerReply, itemsOf, numberOf, textOf } from "../wire/replies.ts";
import { forward } from "./forward.ts";
import { alone, type Handler, type Handlers, succeeded } from "./handler.ts";

type Scope = "primaries" | "all nodes";

/**
 * Sends a command to each node in the scope, and gives every reply. A shard with slots must answer, through a failover if
 * need be. Any other node is asked once, and left out if it cannot be reached.
 */
export async function askEach(session: Session, scope: Scope, words: Words, isRepeatable = true): Promise<Buffer[]> {
  const { map, surveyor } = session.backend;
  await surveyor.refresh();
  if (session.isClosed) throw new Error("the client has gone");
  const bytes = encodeCommand(words);
  const ask = async (node: ClusterNode) => {
    const request = new Request(session.pipeline, bytes);
    request.isRepeatable = isRepeatable;
    const isNeeded = node.hasSlots;
    request.extras = isNeeded ? { node, followsLead: true } : { node, link: session.linkFor(request, node) };
    const { reply, hasRun } = await session.submit(request);
    return hasRun || isNeeded ? [reply] : [];
  };
  const nodes = scope === "primaries" ? map.primaries : map.nodes.filter((node) => node.isPrimary || !node.isDown);
  return (await Promise.all(nodes.map(ask))).flat();
}

/** The replies, unless one is an error. If only some are, the error says that the command was partly done. */
export function allSucceeded(replies: Buffer[]): Buffer[] {
  const errors = replies.flatMap((reply) => errorIn(reply) ?? []);
  if (errors.length === 0) return replies;
  const share =
    errors.length < replies.length ? ` (on ${errors.length} of ${replies.length} nodes; the others ran it)` : "";
  throw new Error(errors[0] + share);
}

export function fanOut(scope: Scope, join: (replies: Buffer[], session: Session) => Buffer): Handler {
  return (session, frame, command) => {
    if (scope === "primaries" && session.backend.map.isLone) return forward(session, frame, command);
    const work = async (_: Session, words: string[]) =>
      join(allSucceeded(await askEach(session, scope, words, command.isRepeatable)), session);
    return alone(work)(session, frame, command);
  };
}

export const first = (replies: Buffer[]) => replies[0]!;

const figuresIn = (replies: Buffer[]) => replies.map((reply) => numberOf(decode(reply)));
const sum = (replies: Buffer[]) => integerReply(figuresIn(replies).reduce((total, figure) => total + figure, 0));
const least = (replies: Buffer[]) => integerReply(Math.min(...figuresIn(replies)));

function union(replies: Buffer[], session: Session): Buffer {
  const names = new Set(replies.flatMap((reply) => itemsOf(decode(reply)).map(textOf)));
  return session.encode((out) => out.words([...names]));
}

/** Each reply alternates between a channel and its count. */
function sumByChannel(replies: Buffer[], session: Session): Buffer {
  const lists = replies.map((reply) => itemsOf(decode(reply)));
  return session.encode((out) => {
    out.array(lists[0]!.length);
    lists[0]!.forEach((item, at) => {
      if (at % 2 === 0) out.text(textOf(item));
      else out.integer(lists.reduce((total, list) => total + numberOf(list[at]), 0));
    });
  });
}

/** A shard is chosen at random among those that have a key. */
function anyKey(replies: Buffer[]): Buffer {
  const keys = replies.filter((reply) => decode(reply).type !== "null");
  return keys[Math.floor(Math.random() * keys.length)] ?? first(replies);
}

/** It succeeds if it does on any node, as only one may be busy. */
const kill = alone(async (session, words) => {
  const busy = session.backend.map.primaries.filter(({ hasSlots }) => hasSlots);
  const replies = await Promise.all(busy.map((node) => session.ask([words], { node, isAlone: true })));
  const rank = (reply: Buffer) => (errorIn(reply) === undefined ? 0 : errorIn(reply)!.startsWith("NOTBUSY") ? 2 : 1);
  return succeeded(replies.sort((a, b) => rank(a) - rank(b))[0]!);
});

const onPrimaries = fanOut("primaries", first);
const onAllNodes = fanOut("all nodes", first);

export const fanOutCommands: Handlers = {
  dbsize: fanOut("primaries", sum),
  keys: fanOut("primaries", union),
  randomkey: fanOut("primaries", anyKey),
  flushall: onPrimaries,
  flushdb: onPrimaries,
  save: onPrimaries,
  bgsave: onPrimaries,
  bgrewriteaof: onPrimaries,
  lastsave: fanOut("primaries", least),
  "memory|purge": onPrimaries,
  "function|load": onPrimaries,
  "function|delete": onPrimaries,
  "function|flush": onPrimaries,
  "function|restore": onPrimaries,
  "function|kill": kill,
  "script|kill": kill,
  "config|set": onAllNodes,
  "config|resetstat": onAllNodes,
  "config|rewrite": onAllNodes,
  "acl|setuser": onAllNodes,
  "acl|deluser": onAllNodes,
  "acl|save": onAllNodes,
  "acl|load": onAllNodes,
  "pubsub|channels": fanOut("all nodes", union),
  "pubsub|shardchannels": fanOut("all nodes", union),
  "pubsub|numsub": fanOut("all nodes", sumByChannel),
  "pubsub|shardnumsub": fanOut("all nodes", sumByChannel),
  "pubsub|numpat": fanOut("all nodes", (replies) => integerReply(Math.max(...figuresIn(replies)))),
};
