import { fromByteString, quoteArgument, splitArguments, toByteString } from "./text.ts";

export interface AofFile {
  readonly name: string;
  readonly sequence: number;
}

/** The files of a multi-part AOF: the data is the base, then each increment in order. */
export interface AofManifest {
  readonly base: AofFile | undefined;
  readonly increments: readonly AofFile[];
  /** Replaced by a rewrite, and due for deletion. */
  readonly obsolete: readonly AofFile[];
}

/** `text` is a byte string. Throws an Error that names the line. */
export function parseManifest(text: string): AofManifest {
  const files = { b: [] as AofFile[], i: [] as AofFile[], h: [] as AofFile[] };
  const lines = text.split("\n");
  if (lines.pop() !== "") throw new Error(`line ${lines.length + 1} is cut short`);
  for (const [index, line] of lines.entries()) {
    if (line.startsWith("#")) continue;
    const { type, ...file } = parseLine(line, index + 1);
    if (type === "b" && files.b.length > 0) throw new Error(`line ${index + 1} names a second base file`);
    if (type === "i" && file.sequence <= (files.i.at(-1)?.sequence ?? 0)) {
      throw new Error(`line ${index + 1} is out of sequence`);
    }
    files[type].push(file);
  }
  if (files.b.length + files.i.length === 0) throw new Error("it names no file");
  return { base: files.b[0], increments: files.i, obsolete: files.h };
}

function parseLine(line: string, number: number): AofFile & { type: "b" | "i" | "h" } {
  const words = splitArguments(line) ?? [];
  const fields = new Map<string, string>();
  for (let at = 0; at + 1 < words.length; at += 2) fields.set(words[at]!.toLowerCase(), words[at + 1]!);
  const [name = "", sequence = "", type] = ["file", "seq", "type"].map((field) => fields.get(field));
  if (words.length % 2 !== 0 || !/^[1-9]\d{0,14}$/.test(sequence) || (type !== "b" && type !== "i" && type !== "h")) {
    throw new Error(`line ${number} is not of the form "file NAME seq NUMBER type b|i|h"`);
  }
  if (/^\.{0,2}$|[/\\]/.test(name) || name.includes("\0")) {
    throw new Error(`line ${number} must name a file in the same directory`);
  }
  return { name: fromByteString(name), sequence: Number(sequence), type };
}

export function formatManifest({ base, obsolete, increments }: AofManifest): string {
  const lines = (files: readonly AofFile[], type: string) =>
    files.map(({ name, sequence }) => `file ${formatName(name)} seq ${sequence} type ${type}\n`).join("");
  return lines(base ? [base] : [], "b") + lines(obsolete, "h") + lines(increments, "i");
}

function formatName(name: string): string {
  return /^[\w.+@-]+$/.test(name) ? name : quoteArgument(toByteString(name));
}
