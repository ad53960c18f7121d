import type { Command } from "../../engine/command.ts";
import { ADMIN_COMMANDS } from "./admin-commands.ts";
import { DATA_COMMANDS } from "./data-commands.ts";
import { type Argument, parseSyntax } from "./syntax.ts";

let pages: Map<string, { syntax: string; summary: string | undefined }> | undefined;

function readPages(): NonNullable<typeof pages> {
  const lines = [...(DATA_COMMANDS + ADMIN_COMMANDS).matchAll(/^([^:\n]+):([^#\n]*)(?:# (.*))?$/gm)];
  return new Map(
    lines.flatMap(([, names = "", syntax = "", summary]) =>
      names.split(" ").map((name) => [name, { syntax, summary }]),
    ),
  );
}

export function manualOf({ name, spec }: Command): { summary: string; arguments: Argument[] } {
  const page = (pages ??= readPages()).get(name);
  return { summary: spec.summary ?? page?.summary ?? "", arguments: parseSyntax(page?.syntax ?? "") };
}
