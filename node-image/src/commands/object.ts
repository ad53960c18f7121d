import type { Call } from "../engine/call.ts";
import type { CommandFamily, CommandSpec } from "../engine/command.ts";
import { fail } from "../engine/errors.ts";
import { keyAt } from "../engine/key-specs.ts";
import { helpFor } from "../engine/table.ts";
import type { Entry } from "../store/entry.ts";
import { ValueType } from "../store/record.ts";
import { collectionEncoding } from "../store/types/encoding.ts";
import { stringEncoding } from "./string-value.ts";

const SWITCHING =
  "Please note that when switching between policies at runtime LRU and LFU data will take some time to adjust.";

function inspection(name: string, summary: string, answer: (call: Call, entry: Entry) => void): CommandSpec {
  function run(call: Call): void {
    // Not `call.peek`: looking at a missing key is no "keymiss" event.
    const entry = call.keyspace.peek(call.bytes, call.start(2), call.end(2), call.slot);
    if (entry.exists) answer(call, entry);
    else call.reply.null();
  }
  return {
    name,
    arity: 3,
    flags: "readonly",
    acl: "keyspace",
    keys: [keyAt(2, "RO")],
    tips: "nondeterministic_output",
    summary,
    run,
  };
}

export function encodingOf(entry: Entry, settings: Call["settings"]): string {
  return entry.type === ValueType.string
    ? stringEncoding(entry)
    : collectionEncoding(entry, settings["list-max-listpack-size"]);
}

const subcommands = [
  inspection("encoding", "Names the form in which the value is held.", ({ reply, settings }, entry) =>
    reply.text(encodingOf(entry, settings)),
  ),
  inspection("refcount", "Always 1: values are never shared.", ({ reply }) => reply.integer(1)),
  inspection("idletime", "Gives the seconds since the key was last used.", ({ keyspace, reply }, entry) => {
    const { clock } = keyspace;
    if (clock.countsUses) fail(`ERR An LFU maxmemory policy is selected, idle time not tracked. ${SWITCHING}`);
    reply.integer(clock.idleSeconds(entry.accessStamp));
  }),
  inspection("freq", "Gives the logarithmic count of the key's recent uses.", ({ keyspace, reply }, entry) => {
    const { clock } = keyspace;
    if (!clock.countsUses)
      fail(`ERR An LFU maxmemory policy is not selected, access frequency not tracked. ${SWITCHING}`);
    reply.integer(clock.frequency(entry.accessStamp));
  }),
];

export const objectCommands: CommandFamily = {
  group: "generic",
  commands: [{ name: "object", arity: -2, subcommands: [...subcommands, helpFor("object", subcommands, "keyspace")] }],
};
