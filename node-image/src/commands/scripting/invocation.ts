import type { ClientCall } from "../../engine/client-call.ts";
import { fail } from "../../engine/errors.ts";
import { countedKeys } from "../../engine/key-specs.ts";
import { admissionFlags, type ScriptFlags } from "../../scripting/flags.ts";
import type { AdminSpec, Handler, Parts } from "../parts.ts";

export const ALL_SHARDS = "request_policy:all_shards response_policy:all_succeeded";

const UNKILLABLE =
  "UNKILLABLE Sorry the script already executed write commands against the dataset. You can either wait the script " +
  "termination or kill the server in a hard way using the SHUTDOWN NOSAVE command.";

export function readKeyCount(call: ClientCall, message?: string): number {
  const count = call.integer(2, message);
  if (count > call.count - 3) fail("ERR Number of keys can't be greater than number of args");
  return count < 0 ? fail("ERR Number of keys can't be negative") : count;
}

/** A command that runs Lua code, and its read-only twin. */
export function invocation<Needs>(
  name: string,
  flagsOf: Handler<Needs, ScriptFlags>,
  run: Handler<Needs>,
): AdminSpec<Needs>[] {
  const flags = "noscript stale skip_monitor no_mandatory_keys";
  const shared = {
    arity: -3,
    run,
    effectiveFlags: (call: ClientCall, node: Needs) => admissionFlags(call.command!.flags, flagsOf(call, node)),
  };
  const anyUse = { ...countedKeys(2, "RW access update"), notes: "The code may do anything with its keys" };
  return [
    { ...shared, name, flags: `${flags} may_replicate`, keys: [anyUse] },
    { ...shared, name: `${name}_ro`, flags: `${flags} readonly`, keys: [countedKeys(2, "RO access")] },
  ];
}

export function checkFlushMode(call: ClientCall, message: string): void {
  if (call.count > 3 || (call.count === 3 && !call.is(2, "SYNC") && !call.is(2, "ASYNC"))) fail(message);
}

export function killCommand(ofFunctions: boolean): AdminSpec<Pick<Parts, "busy">> {
  return {
    name: "kill",
    arity: 2,
    flags: "noscript allow_busy",
    tips: "request_policy:all_shards response_policy:one_succeeded",
    summary: "Stops the code that is running, unless it has written.",
    run({ reply }, { busy }) {
      const script = busy.script ?? fail("NOTBUSY No scripts in execution right now.");
      if (script.hasWritten) fail(UNKILLABLE);
      if (script.isFunction !== ofFunctions) fail(busy.refusal);
      script.kill();
      reply.ok();
    },
  };
}
