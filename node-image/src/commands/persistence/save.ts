import type { ClientCall } from "../../engine/client-call.ts";
import { fail, SYNTAX_ERROR } from "../../engine/errors.ts";
import { Suspension } from "../../engine/suspension.ts";
import { reasonOf } from "../../protocol/thrown.ts";
import type { AdminSpec, Parts } from "../parts.ts";

type Needs = Pick<Parts, "persistence">;

const ALREADY_SAVING = "ERR Background save already in progress";

/** Only the caller waits. */
function save(call: ClientCall, node: Needs): void {
  const { rdb } = node.persistence;
  if (rdb.job.running) fail(ALREADY_SAVING);
  const suspension = new Suspension(call);
  rdb.save().then(
    () => suspension.finish(({ reply }) => reply.ok()),
    (error: unknown) => suspension.finish(() => fail(`ERR cannot save: ${reasonOf(error)}`)),
  );
}

function backgroundSave(call: ClientCall, node: Needs): void {
  const { rdb } = node.persistence;
  if (call.count === 2 && call.is(1, "CANCEL")) {
    if (!rdb.job.running) fail("ERR Background saving is currently not in progress or scheduled");
    void rdb.job.cancel();
    return call.reply.status("Background saving cancelled");
  }
  if (call.count > 2 || (call.count === 2 && !call.is(1, "SCHEDULE"))) fail(SYNTAX_ERROR);
  if (rdb.job.running) fail(ALREADY_SAVING);
  rdb.saveInBackground();
  call.reply.status("Background saving started");
}

function backgroundRewrite({ reply }: ClientCall, node: Needs): void {
  const { aof } = node.persistence;
  if (aof.job.running) fail("ERR Background append only file rewriting already in progress");
  aof.rewriteInBackground();
  reply.status("Background append only file rewriting started");
}

const FLAGS = "admin noscript no_async_loading";

export const saveCommands: readonly AdminSpec<Needs>[] = [
  { name: "save", arity: 1, flags: `${FLAGS} no_multi`, run: save },
  { name: "bgsave", arity: -1, flags: FLAGS, run: backgroundSave },
  { name: "bgrewriteaof", arity: 1, flags: FLAGS, run: backgroundRewrite },
  {
    name: "lastsave",
    arity: 1,
    flags: "loading stale fast",
    acl: "admin dangerous",
    tips: "nondeterministic_output",
    run: ({ reply }, node) => reply.integer(Math.floor(node.persistence.rdb.savedAt / 1000)),
  },
];
