import { reasonOf } from "../../protocol/thrown.ts";
import type { Call } from "../../engine/call.ts";
import type { CommandSpec } from "../../engine/command.ts";
import { fail, SYNTAX_ERROR } from "../../engine/errors.ts";
import { Suspension } from "../../engine/suspension.ts";

const ALREADY_SAVING = "ERR Background save already in progress";

/** Only the caller waits. */
function save(call: Call): void {
  const { rdb } = call.server.persistence;
  if (rdb.job.running) fail(ALREADY_SAVING);
  const suspension = new Suspension(call);
  rdb.save().then(
    () => suspension.finish(({ reply }) => reply.ok()),
    (error: unknown) => suspension.finish(() => fail(`ERR cannot save: ${reasonOf(error)}`)),
  );
}

function backgroundSave(call: Call): void {
  const { rdb } = call.server.persistence;
  if (call.count > 2 || (call.count === 2 && !call.is(1, "SCHEDULE"))) fail(SYNTAX_ERROR);
  if (rdb.job.running) fail(ALREADY_SAVING);
  rdb.saveInBackground();
  call.reply.status("Background saving started");
}

function backgroundRewrite({ server, reply }: Call): void {
  const { aof } = server.persistence;
  if (aof.job.running) fail("ERR Background append only file rewriting already in progress");
  aof.rewriteInBackground();
  reply.status("Background append only file rewriting started");
}

const FLAGS = "admin noscript no_async_loading";

export const saveCommands: readonly CommandSpec[] = [
  { name: "save", arity: 1, flags: `${FLAGS} no_multi`, run: save },
  { name: "bgsave", arity: -1, flags: FLAGS, run: backgroundSave },
  { name: "bgrewriteaof", arity: 1, flags: FLAGS, run: backgroundRewrite },
  {
    name: "lastsave",
    arity: 1,
    flags: "loading stale fast",
    acl: "admin dangerous",
    tips: "nondeterministic_output",
    run: ({ server, reply }) => reply.integer(Math.floor(server.persistence.rdb.savedAt / 1000)),
  },
];
