import type { CommandFamily, CommandSpec } from "../../engine/command.ts";
import { helpFor } from "../../engine/table.ts";
import { evalCommands } from "./eval.ts";
import { functionCommands } from "./function.ts";

function categorised(spec: CommandSpec): CommandSpec {
  const { name, subcommands } = spec;
  if (!subcommands) return { ...spec, acl: "scripting" };
  return { ...spec, subcommands: [...subcommands, helpFor(name, subcommands)].map(categorised) };
}

export const scriptingFamilies: readonly CommandFamily[] = [
  { group: "scripting", commands: [...evalCommands, ...functionCommands].map(categorised) },
];
