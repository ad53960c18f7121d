import { type Command, run } from "../link.ts";
import { readLibraries } from "../observe/libraries.ts";
import type { LiveNode } from "../observe/node.ts";

const TIMEOUT_MS = 10_000;

async function copy(source: LiveNode, target: LiveNode): Promise<void> {
  const libraries = [...(await readLibraries(source)).values()];
  const loads = libraries.map((code): Command => ["FUNCTION", "LOAD", "REPLACE", code]);
  if (loads.length > 0) await run(target.link, loads, TIMEOUT_MS);
}

/** Functions belong to no slot, so no move takes them along. A shard gets its source's before its first slot. */
export async function copyFunctions({ node, target }: { node: LiveNode; target: LiveNode }): Promise<void> {
  if (node.libraryCount > 0 && target.self.slotCount === 0) await copy(node, target);
}

/** Around a step that has an empty node serve. One that takes no writes before the step gets the libraries after it. */
export async function withFunctions(
  { node, librariesFrom }: { node: LiveNode; librariesFrom?: LiveNode | undefined },
  step: () => Promise<unknown>,
): Promise<unknown> {
  if (!librariesFrom) return step();
  const [early] = await Promise.allSettled([copy(librariesFrom, node)]);
  await step();
  return early.status === "rejected" && copy(librariesFrom, node);
}
