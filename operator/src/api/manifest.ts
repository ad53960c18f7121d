import { readFile } from "node:fs/promises";
import { isMap, isNode, isScalar, isSeq, LineCounter, parseAllDocuments, type Document } from "yaml";
import { decodeText, nearestName } from "../../../node-image/src/protocol/text.ts";
import type { FieldPath } from "./problems.ts";
import { redisClusterSchema, type RedisCluster } from "./redis-cluster.ts";
import { ManifestError, validate } from "./validate.ts";

export { parseSpec } from "./validate.ts";

interface SourceDocument {
  value: { kind?: unknown; metadata?: { name?: unknown } | null } | null;
  locate: (path: FieldPath) => string;
}

const KINDS = ["RedisCluster", "RedisClusterBackup"];

const READ_ERRORS: Record<string, string> = {
  ENOENT: "no such file; check the path",
  EISDIR: "this is a folder; name a YAML file in it",
  EACCES: "permission denied; make the file readable",
};

const SYNTAX_FIXES: Record<string, string> = {
  TAB_AS_INDENT: "a tab is used to indent; use spaces",
  DUPLICATE_KEY: "this field is given twice; keep one",
  BLOCK_AS_IMPLICIT_KEY: "a value runs into another field; check the indentation, and quote text that holds a colon",
};

/** Characters that an editor, a web page or a wrong encoding brings in, and that would change a value unseen. */
const STRAY_CHARACTERS: [RegExp, string][] = [
  [/^[^#]*\uFFFD/, "the text is not UTF-8; save the file as UTF-8"],
  [/^ *(- +)?([\w-]+: *)?[\u00A0\u200B\u202F]/, "a no-break or zero-width space is used; type an ordinary space"],
  [/^[^#"']*[:-] +[\u2018\u201C]/, "a value is in typographic quotes; use straight quotes"],
];

function textOf(bytes: Uint8Array, fileName: string): string {
  try {
    // Files joined by `cat` bring their byte-order marks along.
    return decodeText(bytes)
      .replace(/\r\n?/g, "\n")
      .replace(/^\uFEFF+/gm, "");
  } catch (error) {
    throw new ManifestError(`${fileName}: ${(error as Error).message}`);
  }
}

function refuseStrayCharacters(text: string, fileName: string): void {
  for (const [index, line] of text.split("\n").entries()) {
    const stray = STRAY_CHARACTERS.find(([form]) => form.test(line));
    if (stray) throw new ManifestError(`${fileName}:${index + 1}: ${stray[1]}`);
  }
}

/** Where the field is written or, when it is missing, its nearest parent. */
function offsetOf(document: Document, path: FieldPath): number {
  let node: unknown = document.contents;
  let offset = document.contents?.range?.[0] ?? 0;
  for (const key of path) {
    const pair = isMap(node) ? node.items.find((item) => isScalar(item.key) && String(item.key) === key) : undefined;
    node = isSeq(node) ? node.items[Number(key)] : pair?.value;
    const written = pair?.key ?? node;
    if (isNode(written)) offset = written.range?.[0] ?? offset;
  }
  return offset;
}

function sourceDocuments(bytes: Uint8Array, fileName: string): SourceDocument[] {
  const text = textOf(bytes, fileName);
  refuseStrayCharacters(text, fileName);
  const lineCounter = new LineCounter();
  const at = (offset: number) => `${fileName}:${lineCounter.linePos(offset).line}: `;
  const options = { lineCounter, prettyErrors: false, merge: true, logLevel: "error" } as const;
  return parseAllDocuments(text, options).map((document) => {
    const [error] = document.errors;
    if (error) throw new ManifestError(at(error.pos[0]) + (SYNTAX_FIXES[error.code] ?? `not YAML: ${error.message}`));
    const locate = (path: FieldPath) => at(offsetOf(document, path));
    try {
      return { value: document.toJS() as SourceDocument["value"], locate };
    } catch (cause) {
      throw new ManifestError(`${locate([])}${(cause as Error).message}; quote text that starts with *`);
    }
  });
}

/** `kubectl get -o yaml` wraps several objects in a List. */
function unwrapList(document: SourceDocument): SourceDocument[] {
  const { kind, items } = (document.value ?? {}) as { kind?: unknown; items?: SourceDocument["value"][] };
  if (kind !== "List" || !Array.isArray(items)) return document.value === null ? [] : [document];
  return items.map((value, index) => ({ value, locate: (path) => document.locate(["items", index, ...path]) }));
}

/** Every object of a YAML file, unchecked. */
export function readDocuments(bytes: Uint8Array, fileName: string): unknown[] {
  return sourceDocuments(bytes, fileName)
    .flatMap(unwrapList)
    .map(({ value }) => value);
}

/** A misspelt or missing kind counts, so that the error can point at it. */
function isMeantAsCluster({ value }: SourceDocument): boolean {
  if (typeof value?.kind === "string") return nearestName(value.kind, KINDS) === "RedisCluster";
  return typeof value === "object" && value !== null && "spec" in value;
}

/** The RedisCluster in a file, which may hold other objects too. `name` picks one of several. */
export function parseManifest(bytes: Uint8Array, fileName: string, name?: string): RedisCluster {
  const clusters = sourceDocuments(bytes, fileName).flatMap(unwrapList).filter(isMeantAsCluster);
  const names = clusters.map(({ value }) => String(value?.metadata?.name));
  const [chosen, another] = clusters.filter((_, index) => name === undefined || names[index] === name);
  if (clusters.length === 0) {
    throw new ManifestError(`${fileName}: holds no RedisCluster; add a document with "kind: RedisCluster"`);
  }
  if (!chosen) throw new ManifestError(`${fileName}: holds no RedisCluster ${name}; it has ${names.join(", ")}`);
  if (another) throw new ManifestError(`${another.locate([])}a second RedisCluster; keep one of ${names.join(", ")}`);
  return validate(redisClusterSchema, chosen.value, chosen.locate);
}

export function readManifestBytes(path: string): Promise<Buffer> {
  return readFile(path).catch((error: NodeJS.ErrnoException) => {
    throw new ManifestError(`${path}: ${READ_ERRORS[error.code ?? ""] ?? error.message}`);
  });
}

export async function readManifest(path: string, name?: string): Promise<RedisCluster> {
  return parseManifest(await readManifestBytes(path), path, name);
}
