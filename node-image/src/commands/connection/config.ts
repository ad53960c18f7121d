import { matchesGlob } from "../../protocol/glob.ts";
import { reasonOf } from "../../protocol/thrown.ts";
import { ConfigRefusal, type DirectiveName } from "../../config/config.ts";
import { directives, spellings } from "../../config/directives/index.ts";
import { rewriteConfigFile } from "../../config/rewrite.ts";
import type { Call } from "../../engine/call.ts";
import type { CommandSpec } from "../../engine/command.ts";
import { fail, SYNTAX_ERROR } from "../../engine/errors.ts";
import { acknowledging, ADMIN, answering, mapOf, ON_ALL_NODES, type Value } from "./replies.ts";

function get(call: Call): Value {
  const found = new Map<string, readonly [string, string]>();
  for (const pattern of call.texts(2)) {
    for (const [spelling, name] of spellings) {
      if (found.has(spelling) || !matchesGlob(pattern, spelling, true)) continue;
      // A name that was asked for exactly comes back as it was typed.
      found.set(spelling, [/[*?[]/.test(pattern) ? spelling : pattern, call.server.config.format(name)]);
    }
  }
  return mapOf([...found.values()]);
}

function refuse(name: string, reason: string): never {
  return fail(`ERR CONFIG SET failed (possibly related to argument '${name}') - ${reason}`);
}

function settable({ server, client }: Call, typed: string): DirectiveName {
  const name =
    spellings.get(typed.toLowerCase()) ?? fail(`ERR Unknown option or number of arguments for CONFIG SET - '${typed}'`);
  if (directives[name].immutable) refuse(typed, "can't set immutable config");
  if (directives[name].protected && !server.access.opens("enable-protected-configs", client)) {
    refuse(typed, "can't set protected config");
  }
  return name;
}

function set(call: Call): void {
  if (call.count % 2 !== 0) fail(SYNTAX_ERROR);
  const changes = new Map<DirectiveName, string>();
  for (let at = 2; at < call.count; at += 2) {
    const name = settable(call, call.text(at));
    if (changes.has(name)) refuse(call.text(at), "duplicate parameter");
    changes.set(name, call.text(at + 1));
  }
  try {
    call.server.config.set([...changes]);
  } catch (error) {
    if (!(error instanceof ConfigRefusal)) throw error;
    const position = [...changes.keys()].indexOf(error.directive);
    refuse(call.text(2 + 2 * position).toLowerCase(), error.message);
  }
  call.server.log.debug({ directives: [...changes.keys()] }, "Changed the configuration");
}

function rewrite({ server: { config, access } }: Call): void {
  const file = config.file ?? fail("ERR The server is running without a config file");
  try {
    rewriteConfigFile(file, config, access.linesForConfigFile());
  } catch (error) {
    fail(`ERR Rewriting config file: ${reasonOf(error)}`);
  }
}

export const configCommand: CommandSpec = {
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
      summary: "Writes the current settings to the configuration file.",
      run: acknowledging(rewrite),
    },
    {
      name: "resetstat",
      arity: 2,
      flags: ADMIN,
      summary: "Sets the counters of INFO back to zero.",
      run: acknowledging(({ server }) => server.diagnostics.reset()),
    },
  ],
};
