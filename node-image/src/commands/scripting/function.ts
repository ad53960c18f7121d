import type { ClientCall } from "../../engine/client-call.ts";
import { fail } from "../../engine/errors.ts";
import { matchesGlob } from "../../protocol/glob.ts";
import { RdbError } from "../../protocol/rdb/format.ts";
import { decodeLibraries, encodeLibraries, hasValidFooter } from "../../protocol/rdb/payload.ts";
import type { RespWriter } from "../../protocol/resp-writer.ts";
import { SCRIPT_FLAGS } from "../../scripting/flags.ts";
import type { InstallPolicy } from "../../scripting/functions.ts";
import { type Library, type LibraryFunction, readMetadata } from "../../scripting/library.ts";
import type { AdminSpec, Parts } from "../parts.ts";
import { ALL_SHARDS, checkFlushMode, invocation, killCommand, readKeyCount } from "./invocation.ts";
import { writeValue } from "../connection/replies.ts";

type Needs = Pick<Parts, "busy" | "scripting">;

function callFunction(call: ClientCall, node: Needs): void {
  const { functions } = node.scripting;
  if (!functions.find(call.text(1))) fail("ERR Function not found");
  functions.run(call, call.text(1), readKeyCount(call, "ERR Bad number of keys provided"));
}

function install(call: ClientCall, node: Needs, sources: string[], policy: InstallPolicy): void {
  node.scripting.functions.install(sources, policy, !call.client.trusted);
  call.changes++;
}

function load(call: ClientCall, node: Needs): void {
  const last = call.count - 1;
  for (let index = 2; index < last; index++)
    if (!call.is(index, "REPLACE")) fail(`ERR Unknown option given: ${call.text(index)}`);
  install(call, node, [call.text(last)], last > 2 ? "REPLACE" : "APPEND");
  call.reply.text(readMetadata(call.text(last)).name);
}

function remove(call: ClientCall, node: Needs): void {
  if (!node.scripting.functions.delete(call.text(2))) fail("ERR Library not found");
  call.changes++;
  call.reply.ok();
}

function checkAtMost(call: ClientCall, count: number): void {
  if (call.count > count)
    fail(`ERR unknown subcommand or wrong number of arguments for '${call.text(1)}'. Try FUNCTION HELP.`);
}

function flush(call: ClientCall, node: Needs): void {
  checkAtMost(call, 3);
  checkFlushMode(call, "ERR FUNCTION FLUSH only supports SYNC|ASYNC option");
  install(call, node, [], "FLUSH");
  call.reply.ok();
}

function restore(call: ClientCall, node: Needs): void {
  checkAtMost(call, 4);
  const policy = call.count === 4 ? call.keyword(3) : "APPEND";
  if (policy !== "APPEND" && policy !== "REPLACE" && policy !== "FLUSH") {
    fail("ERR Wrong restore policy given, value should be either FLUSH, APPEND or REPLACE.");
  }
  if (!hasValidFooter(call.buffer(2))) fail("ERR DUMP payload version or checksum are wrong");
  try {
    install(call, node, decodeLibraries(call.buffer(2)), policy);
  } catch (error) {
    if (error instanceof RdbError) fail(`ERR ${error.message}`);
    throw error;
  }
  call.reply.ok();
}

function replyFunction(reply: RespWriter, { name, description, flags }: LibraryFunction): void {
  reply.map(3);
  for (const text of ["name", name, "description"]) reply.text(text);
  if (description === undefined) reply.null();
  else reply.text(description);
  reply.text("flags");
  reply.set(flags.size);
  for (const flag of SCRIPT_FLAGS) if (flags.has(flag)) reply.status(flag);
}

function replyLibrary(reply: RespWriter, { name, source, functions }: Library, withCode: boolean): void {
  reply.map(withCode ? 4 : 3);
  for (const text of ["library_name", name, "engine", "LUA", "functions"]) reply.text(text);
  reply.array(functions.length);
  for (const one of functions) replyFunction(reply, one);
  if (withCode) for (const text of ["library_code", source]) reply.text(text);
}

function list(call: ClientCall, node: Needs): void {
  let withCode = false;
  let pattern: string | undefined;
  for (let index = 2; index < call.count; index++) {
    if (!withCode && call.is(index, "WITHCODE")) withCode = true;
    else if (pattern !== undefined || !call.is(index, "LIBRARYNAME")) fail(`ERR Unknown argument ${call.text(index)}`);
    else pattern = ++index < call.count ? call.text(index) : fail("ERR library name argument was not given");
  }
  const all = [...node.scripting.functions.libraries.values()];
  const shown = all.filter(({ name }) => matchesGlob(pattern ?? "*", name, true));
  call.reply.array(shown.length);
  for (const library of shown) replyLibrary(call.reply, library, withCode);
}

function stats({ reply }: ClientCall, node: Needs): void {
  const { functions } = node.scripting;
  const { script } = node.busy;
  if (script && !script.isFunction) fail(node.busy.refusal);
  reply.map(2);
  reply.text("running_script");
  if (!script) reply.null();
  else
    writeValue(reply, {
      name: script.name,
      command: script.call.texts(),
      duration_ms: Math.floor(performance.now() - script.startedAt),
    });
  reply.text("engines");
  reply.map(1);
  reply.text("LUA");
  reply.map(2);
  reply.text("libraries_count");
  reply.integer(functions.libraries.size);
  reply.text("functions_count");
  reply.integer(functions.size);
}

export const functionCommands: AdminSpec<Needs>[] = [
  ...invocation("fcall", (call, node) => node.scripting.functions.find(call.text(1))?.flags, callFunction),
  {
    name: "function",
    arity: -2,
    subcommands: [
      {
        name: "load",
        arity: -3,
        flags: "write denyoom noscript",
        tips: ALL_SHARDS,
        summary: "Adds a library; with REPLACE, in place of its namesake.",
        run: load,
      },
      {
        name: "delete",
        arity: 3,
        flags: "write noscript",
        tips: ALL_SHARDS,
        summary: "Removes a library.",
        run: remove,
      },
      {
        name: "flush",
        arity: -2,
        flags: "write noscript",
        tips: ALL_SHARDS,
        summary: "Removes all libraries.",
        run: flush,
      },
      {
        name: "restore",
        arity: -3,
        flags: "write denyoom noscript",
        tips: ALL_SHARDS,
        summary: "Adds the libraries of a FUNCTION DUMP.",
        run: restore,
      },
      {
        name: "list",
        arity: -2,
        flags: "noscript",
        tips: "nondeterministic_output_order",
        summary: "Describes the libraries.",
        run: list,
      },
      {
        name: "stats",
        arity: 2,
        flags: "noscript allow_busy",
        tips: "nondeterministic_output request_policy:all_shards response_policy:special",
        summary: "Counts libraries and functions.",
        run: stats,
      },
      {
        name: "dump",
        arity: 2,
        flags: "noscript",
        summary: "Returns all libraries as one payload.",
        run: ({ reply }, node) => reply.bulk(encodeLibraries(node.scripting.libraries())),
      },
      killCommand(true),
    ],
  },
];
