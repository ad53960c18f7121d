import { hash } from "node:crypto";
import { listOf, run, textOf } from "../link.ts";
import type { LiveNode } from "./node.ts";

const TIMEOUT_MS = 10_000;
const READ_EVERY_MS = 30_000;

/** By name, the code of a node's function libraries. */
export async function readLibraries({ link }: LiveNode): Promise<Map<string, string | Buffer>> {
  const [libraries] = await run(link, [["FUNCTION", "LIST", "WITHCODE"]], TIMEOUT_MS);
  return new Map(
    listOf(libraries).map((library) => {
      const fields = listOf(library);
      const field = (name: string) => fields[fields.findIndex((key, at) => at % 2 === 0 && textOf(key) === name) + 1];
      const code = field("library_code");
      return [textOf(field("library_name")), Buffer.isBuffer(code) ? code : textOf(code)];
    }),
  );
}

/** By the ID of each primary with slots that could be asked, a digest for each of its libraries. */
export type Libraries = ReadonlyMap<string, ReadonlyMap<string, string>>;

/** Reads the primaries' libraries now and then, and whenever one has gained or lost a library. */
export class LibraryWatch {
  #libraries: Libraries = new Map();
  #readAt = -Infinity;

  async read(nodes: readonly LiveNode[], now: number): Promise<Libraries> {
    const primaries = nodes.filter(({ self }) => self.isPrimary && self.slotCount > 0);
    const isKnown = ({ id, libraryCount }: LiveNode) => this.#libraries.get(id)?.size === libraryCount;
    if (now - this.#readAt < READ_EVERY_MS && primaries.every(isKnown)) return this.#libraries;
    const libraries = new Map<string, Map<string, string>>();
    const reads = primaries.map(async (node) => {
      const own = node.libraryCount > 0 ? [...(await readLibraries(node))] : [];
      libraries.set(node.id, new Map(own.map(([name, code]) => [name, hash("sha256", code)])));
    });
    await Promise.allSettled(reads);
    this.#readAt = now;
    return (this.#libraries = libraries);
  }
}
