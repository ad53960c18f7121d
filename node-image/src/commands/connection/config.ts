import { ConfigRefusal, type DirectiveName } from "../../config/config.ts";
import { directives, spellings } from "../../config/directives/index.ts";
import { rewriteConfigFile } from "../../config/rewrite.ts";
import type { ClientCall } from "../../engine/client-call.ts";
import { fail, SYNTAX_ERROR } from "../../engine/errors.ts";
import { matchesGlob } from "../../protocol/glob.ts";
import { reasonOf } from "../../protocol/thrown.ts";
import type { AdminSpec, Parts } from "../parts.ts";
import { acknowledging, ADMIN, answering, mapOf, ON_ALL_NODES, type Value } from "./replies.ts";

type Needs = Pick<Parts, "access" | "config" | "diagnostics" | "log" | "replication">;

function get(call: ClientCall, node: Needs): Value {
  const found = new Map<string, readonly [string, string]>();
  for (const pattern of call.texts(2)) {
    for (const [spelling, name] of spellings) {
      if (found.has(spelling) || !matchesGlob(pattern, spelling, true)) continue;
      // A name that was asked for exactly comes back as it was typed.
      found.set(spelling, [/[*?[]/.test(pattern) ? spelling : pattern, node.config.format(name)]);
    }
  }
  return mapOf([...found.values()]);
}

function refuse(name: string, reason: string): never {
  return fail(`ERR CONFIG SET failed (possibly related to argument '${name}') - ${reason}`);
}

function settable({ client }: ClientCall, node: Needs, typed: string): DirectiveName {
  const name =
    spellings.get(typed.toLowerCase()) ?? fail(`ERR Unknown option or number of arguments for CONFIG SET - '${typed}'`);
  if (directives[name].immutable) refuse(typed, "can't set immutable config");
  if (directives[name].protected && !node.access.opens("enable-protected-configs", client)) {
    refuse(typed, "can't set protected config");
  }
  return name;
}

function set(call: ClientCall, node: Needs): void {
  if (call.count % 2 !== 0) fail(SYNTAX_ERROR);
  const changes = new Map<DirectiveName, string>();
  for (let at = 2; at < call.count; at += 2) {
    const name = settable(call, node, call.text(at));
    if (changes.has(name)) refuse(call.text(at), "duplicate parameter");
    changes.set(name, call.text(at + 1));
  }
  try {
    node.config.set([...changes]);
  } catch (error) {
    if (!(error instanceof ConfigRefusal)) throw error;
    const position = [...changes.keys()].indexOf(error.directive);
    refuse(call.text(2 + 2 * position).toLowerCase(), error.message);
  }
  node.log.debug({ directives: [...changes.keys()] }, "Changed the configuration");
}

function rewrite(_: ClientCall, node: Needs): void {
  const { config, access } = node;
  const file = config.file ?? fail("ERR The server is running without a config file");
  try {
    rewriteConfigFile(file, config, access.linesForConfigFile());
  } catch (error) {
    fail(`ERR Rewriting config file: ${reasonOf(error)}`);
  }
}

function resetStats(_: ClientCall, node: Needs): void {
  node.diagnostics.reset();
  node.replication.resetStats();
}

export const configCommand: AdminSpec<Needs> = {
  name: "config",
  arity: -2,
  subcommands: [
    {
      name: "get",
      arity: -3,
      flags: ADMIN,
      summary: "Shows the directives that match any of the patterns.",
      run: answering(get),
    },
    {
      name: "set",
      arity: -4,
      flags: ADMIN,
      tips: ON_ALL_NODES,
      summary: "Sets directives to values, all or none.",
      run: acknowledging(set),
    },
    {
      name: "rewrite",
      arity: 2,
      flags: ADMIN,
      tips: ON_ALL_NODES,
      summary: "Writes the current settings to the configuration file.",
      run: acknowledging(rewrite),
    },
    {
      name: "resetstat",
      arity: 2,
      flags: ADMIN,
      tips: ON_ALL_NODES,
      summary: "Sets the counters of INFO back to zero.",
      run: acknowledging(resetStats),
    },
  ],
};
