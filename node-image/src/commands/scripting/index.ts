import { helpFor } from "../../engine/table.ts";
import type { AdminFamily, AdminSpec, Parts } from "../parts.ts";
import { evalCommands } from "./eval.ts";
import { functionCommands } from "./function.ts";

function categorised(spec: AdminSpec<Parts>): AdminSpec<Parts> {
  const { name, subcommands } = spec;
  if (!subcommands) return { ...spec, acl: "scripting" };
  return { ...spec, subcommands: [...subcommands, helpFor(name, subcommands)].map(categorised) };
}

export const scriptingFamilies: readonly AdminFamily[] = [
  { group: "scripting", commands: [...evalCommands, ...functionCommands].map(categorised) },
];
