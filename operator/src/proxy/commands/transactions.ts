import type { Frame } from "../../../../node-image/src/protocol/frame.ts";
import { encodeCommand } from "../../../../node-image/src/protocol/resp-writer.ts";
import { refusalIn } from "../client/refusals.ts";
import { Request } from "../client/request.ts";
import type { Session, Transaction, Watch } from "../client/session.ts";
import { NO_SLOT } from "../cluster/cluster-map.ts";
import type { CommandInfo } from "../cluster/command-table.ts";
import { decode, errorIn, errorReply, itemsOf, OK } from "../wire/replies.ts";
import { Call } from "../wire/request.ts";
import { loading, slotOfCommand, start, withCaching } from "./forward.ts";
import { type Handler, type Handlers, runAlone, succeeded } from "./handler.ts";
import { scriptOf } from "./scripts.ts";

const [MULTI, EXEC, UNWATCH, ASKING] = [
  encodeCommand(["MULTI"]),
  encodeCommand(["EXEC"]),
  encodeCommand(["UNWATCH"]),
  encodeCommand(["ASKING"]),
];
const QUEUED = Buffer.from("+QUEUED\r\n");
const CROSS_SLOT = "CROSSSLOT Keys in request don't hash to the same slot";
/** What a queued command is counted as beyond its text. */
const OVERHEAD_BYTES = 128;

// A transaction is kept here until EXEC, and then sent in one piece, which any link can carry and any node can refuse whole.

export function abort(session: Session, error: Buffer): true {
  if (session.transaction) session.transaction.isAborted = true;
  return session.answer(error);
}

export function enqueue(session: Session, transaction: Transaction, frame: Frame, command: CommandInfo): true {
  const slot = slotOfCommand(session, frame, command);
  if (slot !== NO_SLOT && transaction.slot !== NO_SLOT && slot !== transaction.slot) {
    return abort(session, errorReply(CROSS_SLOT));
  }
  if (slot !== NO_SLOT) transaction.slot = slot;
  const script = scriptOf(session, frame, command);
  if (script) transaction.scripts.push(script);
  if (command.name === "select") transaction.selects.set(transaction.commands.length, Number(frame.text(1)));
  transaction.commands.push(frame.copy());
  transaction.bytes += frame.to - frame.from + OVERHEAD_BYTES;
  transaction.isRepeatable &&= command.isRepeatable;
  return session.answer(QUEUED);
}

const multi: Handler = (session) => {
  if (session.transaction) return session.answer(errorReply("ERR MULTI calls can not be nested"));
  const begin = () => {
    const slot = session.watch?.slot ?? NO_SLOT;
    session.transaction = {
      commands: [],
      bytes: 0,
      slot,
      scripts: [],
      selects: new Map(),
      isRepeatable: true,
      isAborted: false,
    };
    return OK;
  };
  if (session.mayTransact) return session.answer(begin());
  // Were MULTI refused later, the commands after it would run one by one.
  return runAlone(session, async () => {
    succeeded(await session.ask([["MULTI"], ["EXEC"]]));
    session.mayTransact = true;
    return begin();
  });
};

const exec: Handler = (session) => {
  const { transaction, watch, pipeline } = session;
  if (!transaction) return session.answer(errorReply("ERR EXEC without MULTI"));
  if (transaction.isAborted) {
    end(session);
    return session.answer(errorReply("EXECABORT Transaction discarded because of previous errors."));
  }
  const isPlain = !watch && transaction.selects.size === 0;
  if (isPlain ? pipeline.isGuarded(transaction.slot) : !pipeline.isIdle) return false;
  const request = new Request(pipeline, Buffer.concat([MULTI, ...transaction.commands, EXEC]));
  request.skip = transaction.commands.length + 1;
  request.slot = transaction.slot;
  request.isRepeatable = transaction.isRepeatable;
  request.hasSeveralKeys = transaction.slot !== NO_SLOT && !session.backend.map.isLone;
  request.extras = transaction.scripts.length > 0 ? loading(transaction.scripts) : undefined;
  if (isPlain && !start(session, request, false)) return false;
  session.transaction = session.watch = undefined;
  return isPlain || runAlone(session, () => execAlone(session, request, transaction, watch));
};

async function execAlone(session: Session, request: Request, { selects }: Transaction, watch?: Watch): Promise<Buffer> {
  const changed = session.encode((out) => out.nullArray());
  const link = watch?.link;
  if (watch && (!link || link.isClosed)) return changed;
  const extras = withCaching(session, { ...request.extras, isAlone: true })!;
  const prelude = () => {
    extras.prelude?.(link!);
    if (watch?.isAsking) link!.send(new Call(ASKING));
  };
  request.extras = link ? { ...extras, link, node: watch.node, prelude } : extras;
  const { reply } = await session.submit(request);
  // The keys have gone elsewhere, where nobody has watched them.
  if (watch && refusalIn(errorIn(reply) ?? "")) return changed;
  if (selects.size > 0) {
    const results = itemsOf(decode(reply));
    const [, database] = [...selects].findLast(([at]) => results[at]?.type === "status") ?? [];
    if (database !== undefined) session.changeDatabase(database);
  }
  return reply;
}

const watch: Handler = (session, frame, command) => {
  if (session.transaction) return session.answer(errorReply("ERR WATCH inside MULTI is not allowed"));
  const [slot, earlier] = [slotOfCommand(session, frame, command), session.watch];
  if (earlier && earlier.slot !== slot) return session.answer(errorReply(CROSS_SLOT));
  return runAlone(session, async () => {
    const request = new Request(session.pipeline, frame.copy());
    Object.assign(request, { slot, isRepeatable: true, extras: { isAlone: true } });
    const { reply, link, node, retry } = await session.submit(request);
    succeeded(reply);
    session.watch = { slot, node: node!, link, isAsking: retry?.askAt !== undefined };
    if (!earlier || earlier.link === link) return reply;
    release(earlier);
    release(session.watch);
    return reply;
  });
};

function release(watch: Watch | undefined): void {
  if (!watch) return;
  if (watch.link && !watch.link.isClosed) watch.link.send(new Call(UNWATCH));
  watch.link = undefined;
}

function end(session: Session): void {
  release(session.watch);
  session.transaction = session.watch = undefined;
}

export const transactionCommands: Handlers = {
  multi,
  exec,
  watch,
  unwatch: (session) => (end(session), session.answer(OK)),
  discard(session) {
    if (!session.transaction) return session.answer(errorReply("ERR DISCARD without MULTI"));
    end(session);
    return session.answer(OK);
  },
};
