import type { ClientCall } from "../../engine/client-call.ts";
import { CommandError, fail } from "../../engine/errors.ts";
import { parseScript, type ScriptFlags } from "../../scripting/flags.ts";
import type { AdminSpec, Parts } from "../parts.ts";
import { checkFlushMode, invocation, killCommand, readKeyCount } from "./invocation.ts";

type Needs = Pick<Parts, "busy" | "scripting">;

const NO_SCRIPT = "NOSCRIPT No matching script. Please use EVAL.";
const ALL_NODES = "request_policy:all_nodes response_policy:all_succeeded";

function evaluate(call: ClientCall, node: Needs): void {
  const { scripts, debugging } = node.scripting;
  const keyCount = readKeyCount(call);
  if (debugging.isOnFor(call.client)) debugging.run(call, keyCount);
  else scripts.run(call, scripts.add(call.text(1), false), keyCount);
}

function evaluateCached(call: ClientCall, node: Needs): void {
  const { scripts, debugging } = node.scripting;
  if (call.size(1) !== 40) fail(NO_SCRIPT);
  if (debugging.isOnFor(call.client)) fail("ERR Please use EVAL instead of EVALSHA for debugging");
  const keyCount = readKeyCount(call);
  scripts.run(call, scripts.findAt(call, 1) ?? fail(NO_SCRIPT), keyCount);
}

/** A bad first line is reported when the script is run. */
function declaredFlags(call: ClientCall): ScriptFlags {
  try {
    return call.bytes[call.start(1)] === 0x23 ? parseScript(call.text(1)).flags : undefined;
  } catch (error) {
    if (error instanceof CommandError) return undefined;
    throw error;
  }
}

function exists(call: ClientCall, node: Needs): void {
  call.reply.array(call.count - 2);
  for (const digest of call.texts(2)) call.reply.integer(node.scripting.scripts.find(digest) ? 1 : 0);
}

function flush(call: ClientCall, node: Needs): void {
  checkFlushMode(call, "ERR SCRIPT FLUSH only support SYNC|ASYNC option");
  node.scripting.scripts.flush();
  call.reply.ok();
}

function debug(call: ClientCall, node: Needs): void {
  if (call.nested || call.reply.length > 0) fail("ERR SCRIPT DEBUG must be called outside a pipeline");
  const mode = call.keyword(2);
  if (mode !== "YES" && mode !== "SYNC" && mode !== "NO") fail("ERR Use SCRIPT DEBUG YES/SYNC/NO");
  node.scripting.debugging.set(call.client, mode);
  call.reply.ok();
}

export const evalCommands: AdminSpec<Needs>[] = [
  ...invocation("eval", declaredFlags, evaluate),
  ...invocation("evalsha", (call, node) => node.scripting.scripts.findAt(call, 1)?.flags, evaluateCached),
  {
    name: "script",
    arity: -2,
    subcommands: [
      {
        name: "load",
        arity: 3,
        flags: "noscript stale",
        tips: ALL_NODES,
        summary: "Caches a script and returns its digest.",
        run: (call, node) => call.reply.text(node.scripting.scripts.add(call.text(2), true).name),
      },
      {
        name: "exists",
        arity: -3,
        flags: "noscript",
        tips: "request_policy:all_shards response_policy:agg_logical_and",
        summary: "Says which digests are cached.",
        run: exists,
      },
      { name: "flush", arity: -2, flags: "noscript", tips: ALL_NODES, summary: "Empties the cache.", run: flush },
      {
        name: "debug",
        arity: 3,
        flags: "noscript",
        summary: "Runs the next EVAL in the debugger. Only SYNC keeps its writes.",
        run: debug,
      },
      killCommand(false),
      {
        name: "show",
        arity: 3,
        flags: "noscript stale",
        summary: "Returns the source of a cached script.",
        run: (call, node) =>
          call.reply.text(node.scripting.scripts.find(call.text(2))?.source ?? fail("NOSCRIPT No matching script.")),
      },
    ],
  },
];
