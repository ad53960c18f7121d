import type { Frame } from "../../../../node-image/src/protocol/frame.ts";
import type { Session } from "../client/session.ts";
import type { CommandInfo } from "../cluster/command-table.ts";
import { errorReply } from "../wire/replies.ts";
import { clientCommands } from "./client.ts";
import { clusterCommands } from "./cluster.ts";
import { connectionCommands, entryCommands } from "./connection.ts";
import { fanOutCommands } from "./fan-out.ts";
import { forward } from "./forward.ts";
import { type Handler, notThroughProxy } from "./handler.ts";
import { infoCommands } from "./info.ts";
import { monitorCommands, subscriptionCommands } from "./pubsub.ts";
import { scanCommands } from "./scan.ts";
import { scriptCommands } from "./scripts.ts";
import { splitCommands } from "./split.ts";
import { abort, enqueue, transactionCommands } from "./transactions.ts";
import { waitCommands } from "./wait.ts";

/** They concern the whole cluster, so only a lone shard can run them inside a transaction. */
const CLUSTER_WIDE = { ...fanOutCommands, ...scanCommands };
/** They concern the connection, so no transaction can hold them. */
const OF_CONNECTION = { ...clientCommands, ...clusterCommands, ...subscriptionCommands, ...monitorCommands };

const HANDLERS = new Map<string, Handler>(
  Object.entries({
    ...CLUSTER_WIDE,
    ...OF_CONNECTION,
    ...connectionCommands,
    ...entryCommands,
    ...infoCommands,
    ...scriptCommands,
    ...splitCommands,
    ...transactionCommands,
    ...waitCommands,
  }),
);

/** Every node would answer these alike. */
const SAME_ANYWHERE = /^(config\|get|acl\|(list|users|getuser|dryrun)|module\|list|cluster\|keyslot|\w+\|help)$/;
/** These would act on a link that others share, or on the cluster behind the operator's back. */
const NEVER =
  /^(client\||cluster\||script\|debug$|(p?sync|replconf|replicaof|slaveof|failover|shutdown|debug|trimslots|sflush)$)/;
const WHILE_SUBSCRIBED = new Set([...Object.keys(subscriptionCommands), "ping", "quit", "reset"]);
const NOT_QUEUED = new Set(["multi", "exec", "discard", "watch", "quit", "reset"]);
const NEVER_QUEUED = new Set([...Object.keys(OF_CONNECTION), "auth", "hello", "asking", "readonly", "readwrite"]);

const refuse: Handler = (session, _, command) => abort(session, notThroughProxy(command));

/** What concerns one node has a meaning only where there is one shard. */
const ifOneShard: Handler = (session, frame, command) =>
  (session.backend.map.isLone ? forward : refuse)(session, frame, command);

function handlerFor({ name, hasKeys, isAdmin }: CommandInfo): Handler {
  const own = HANDLERS.get(name);
  if (own || SAME_ANYWHERE.test(name)) return own ?? forward;
  if (NEVER.test(name)) return refuse;
  return (isAdmin && !hasKeys) || name === "swapdb" ? ifOneShard : forward;
}

const handlers = new WeakMap<CommandInfo, Handler>();

/** Starts a client's command, or returns false if it has to wait for earlier ones. */
export function dispatch(session: Session, frame: Frame): boolean {
  const { replyMode, caching } = session;
  session.isMuted = replyMode !== "on";
  if (replyMode === "skip") session.replyMode = "on";
  if (!route(session, frame)) {
    session.replyMode = replyMode;
    return false;
  }
  if (caching && caching === session.caching && !session.transaction) session.caching = undefined;
  session.backend.counts.commands++;
  return true;
}

function route(session: Session, frame: Frame): boolean {
  const command = session.backend.surveyor.table!.find(frame);
  if (typeof command === "string") return unknown(session, frame, command);
  const { name } = command;
  let handler = handlers.get(command);
  if (!handler) handlers.set(command, (handler = handlerFor(command)));
  if (session.admission !== "admitted" && !Object.hasOwn(entryCommands, name)) {
    return session.answer(errorReply("NOAUTH Authentication required."));
  }
  if (session.identity.protocol === 2 && session.subscriptionCount > 0 && !WHILE_SUBSCRIBED.has(name)) {
    const allowed = "only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context";
    return session.answer(errorReply(`ERR Can't execute '${name}': ${allowed}`));
  }
  const { transaction } = session;
  if (!transaction || NOT_QUEUED.has(name) || handler === refuse) return handler(session, frame, command);
  const isWide = Object.hasOwn(CLUSTER_WIDE, name) || name.startsWith("script|") || handler === ifOneShard;
  if (NEVER_QUEUED.has(name) || (isWide && !session.backend.map.isLone)) {
    const cause = isWide ? "it concerns every shard" : "it concerns the connection";
    return abort(session, errorReply(`ERR '${name}' cannot be part of a transaction through the proxy, as ${cause}`));
  }
  return enqueue(session, transaction, frame, command);
}

function unknown(session: Session, frame: Frame, error: string): true {
  // A web page may have made a browser send this, with commands in its body.
  if (frame.is(0, "POST") || frame.is(0, "HOST:")) return (session.hangUp(), true);
  return abort(session, errorReply(error));
}
