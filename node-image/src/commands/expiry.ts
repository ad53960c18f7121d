import type { Call } from "../engine/call.ts";
import type { CommandFamily, CommandSpec } from "../engine/command.ts";
import { fail } from "../engine/errors.ts";
import { keyAt } from "../engine/key-specs.ts";
import type { Entry } from "../store/entry.ts";
import { NEVER } from "../store/record.ts";
import {
  DEADLINE_CONDITIONS,
  deadlineAt,
  hasPassed,
  MILLISECONDS,
  SECONDS,
  type TimeUnit,
  UNIX_MILLISECONDS,
  UNIX_SECONDS,
} from "./deadlines.ts";

const UNCONDITIONAL: readonly string[] = [];

function readConditions(call: Call): readonly string[] {
  if (call.count === 3) return UNCONDITIONAL;
  const given: string[] = [];
  for (let index = 3; index < call.count; index++) {
    const keyword = call.keyword(index);
    given.push(
      Object.hasOwn(DEADLINE_CONDITIONS, keyword) ? keyword : fail(`ERR Unsupported option ${call.text(index)}`),
    );
  }
  if (given.includes("NX") && given.some((keyword) => keyword !== "NX")) {
    fail("ERR NX and XX, GT or LT options at the same time are not compatible");
  }
  if (given.includes("GT") && given.includes("LT")) fail("ERR GT and LT options at the same time are not compatible");
  return given;
}

/** Gives the key at argument 1 a deadline, or deletes it if that has passed. Replicas get the absolute time. */
export function applyDeadline(call: Call, entry: Entry, deadline: number, conditions = UNCONDITIONAL): void {
  if (hasPassed(call, deadline)) {
    entry.delete();
    call.changed(entry, "generic", "del");
    call.rewrite()?.words(["DEL", call.buffer(1)]);
  } else {
    entry.deadline = deadline;
    call.changed(entry, "generic", "expire");
    call
      .rewrite()
      ?.words([
        "PEXPIREAT",
        call.buffer(1),
        Number.isSafeInteger(deadline) ? deadline : BigInt(deadline),
        ...conditions,
      ]);
  }
}

export function removeDeadline(call: Call, entry: Entry): boolean {
  if (!entry.exists || entry.deadline === NEVER) return false;
  entry.deadline = NEVER;
  call.changed(entry, "generic", "persist");
  call.rewrite()?.words(["PERSIST", call.buffer(1)]);
  return true;
}

function expire(name: string, unit: TimeUnit): CommandSpec {
  function run(call: Call): void {
    const conditions = readConditions(call);
    const deadline = deadlineAt(call, 2, unit, "any");
    const entry = call.write(1);
    let applies = entry.exists;
    for (let at = 0; applies && at < conditions.length; at++)
      applies = DEADLINE_CONDITIONS[conditions[at]!]!(entry.deadline, deadline);
    if (applies) applyDeadline(call, entry, deadline, conditions);
    call.reply.integer(Number(applies));
  }
  return { name, arity: -3, flags: "write fast", acl: "keyspace", keys: [keyAt(1, "RW update")], run };
}

function timeToLive(name: string, unit: TimeUnit): CommandSpec {
  function run(call: Call): void {
    const entry = call.peek(1);
    if (!entry.exists) return call.reply.integer(-2);
    if (entry.deadline === NEVER) return call.reply.integer(-1);
    const left = Math.max(0, entry.deadline - (unit.relative ? call.keyspace.now : 0));
    call.reply.integer(Math.round(left / unit.milliseconds));
  }
  const tips = unit.relative ? "nondeterministic_output" : "";
  return { name, arity: 2, flags: "readonly fast", acl: "keyspace", keys: [keyAt(1, "RO access")], tips, run };
}

export const expiryCommands: CommandFamily = {
  group: "generic",
  commands: [
    expire("expire", SECONDS),
    expire("pexpire", MILLISECONDS),
    expire("expireat", UNIX_SECONDS),
    expire("pexpireat", UNIX_MILLISECONDS),
    timeToLive("ttl", SECONDS),
    timeToLive("pttl", MILLISECONDS),
    timeToLive("expiretime", UNIX_SECONDS),
    timeToLive("pexpiretime", UNIX_MILLISECONDS),
    {
      name: "persist",
      arity: 2,
      flags: "write fast",
      acl: "keyspace",
      keys: [keyAt(1, "RW update")],
      run: (call) => call.reply.integer(Number(removeDeadline(call, call.write(1)))),
    },
  ],
};
