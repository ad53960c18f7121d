import { type Command, listOf, run, textOf } from "../link.ts";
import type { LiveNode } from "../observe/node.ts";

const TIMEOUT_MS = 10_000;

/** Functions belong to no slot, so no move takes them along. A shard gets its source's before its first slot. */
export async function copyFunctions({ node, target }: { node: LiveNode; target: LiveNode }): Promise<void> {
  if (!node.hasFunctions || target.self.slotCount > 0) return;
  const [libraries] = await run(node.link, [["FUNCTION", "LIST", "WITHCODE"]], TIMEOUT_MS);
  const loads = listOf(libraries).map((library): Command => {
    const fields = listOf(library);
    const code = fields[fields.findIndex((field, at) => at % 2 === 0 && textOf(field) === "library_code") + 1];
    return ["FUNCTION", "LOAD", "REPLACE", Buffer.isBuffer(code) ? code : textOf(code)];
  });
  if (loads.length > 0) await run(target.link, loads, TIMEOUT_MS);
}
