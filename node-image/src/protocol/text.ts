/** Text as people save and type it: encodings, redis.conf quoting and misspelt names. */

function utf16Order(bytes: Uint8Array): "le" | "be" | undefined {
  const [first, second] = bytes;
  if (first === 0xff && second === 0xfe) return "le";
  if (first === 0xfe && second === 0xff) return "be";
  // Without a mark, the ASCII character that starts a configuration file gives UTF-16 away.
  if (bytes.length < 2 || (first === 0) === (second === 0)) return undefined;
  return second === 0 ? "le" : "be";
}

/** A saved file as UTF-8 without a byte-order mark. Bytes that are not UTF-16 pass unchanged. */
export function toUtf8(bytes: Uint8Array): Buffer {
  const copy = Buffer.from(bytes);
  if (["fffe0000", "0000feff"].includes(copy.toString("hex", 0, 4))) {
    throw new Error("the file is saved as UTF-32; save it as UTF-8");
  }
  const order = utf16Order(copy);
  if (order && copy.length % 2 !== 0) throw new Error("the file looks like UTF-16 but is cut short; save it as UTF-8");
  const utf8 = order ? Buffer.from((order === "be" ? copy.swap16() : copy).toString("utf16le")) : copy;
  return utf8.toString("hex", 0, 3) === "efbbbf" ? utf8.subarray(3) : utf8;
}

/** The text of a file saved as UTF-8 or UTF-16, with or without a byte-order mark. */
export function decodeText(bytes: Uint8Array): string {
  return toUtf8(bytes).toString("utf8");
}

/** Converts ordinary text to a string that has one character per UTF-8 byte. */
export function toByteString(text: string): string {
  return Buffer.from(text, "utf8").toString("latin1");
}

export function fromByteString(bytes: string): string {
  return Buffer.from(bytes, "latin1").toString("utf8");
}

const ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t", b: "\b", a: "\x07" };
const ESCAPE_OF = new Map(Object.entries(ESCAPES).map(([letter, character]) => [character, `\\${letter}`]));
const isSpace = (character: string | undefined): boolean =>
  character !== undefined && " \t\n\v\f\r".includes(character);

/** Reads from just inside an opening quote; `end` is just past the closing one. */
function readQuoted(line: string, start: number, quote: string): { text: string; end: number } | undefined {
  let text = "";
  for (let at = start; at < line.length; at++) {
    const character = line.charAt(at);
    const next = line.charAt(at + 1);
    if (character === quote) return { text, end: at + 1 };
    if (character !== "\\" || next === "" || (quote === "'" && next !== "'")) {
      text += character;
    } else if (/^x[0-9a-fA-F]{2}$/.test(line.slice(at + 1, at + 4))) {
      text += String.fromCharCode(Number.parseInt(line.slice(at + 2, at + 4), 16));
      at += 3;
    } else {
      text += ESCAPES[next] ?? next;
      at++;
    }
  }
  return undefined;
}

/** Splits a redis.conf line or an inline command (a byte string) into words. Undefined when quotes do not balance. */
export function splitArguments(line: string): string[] | undefined {
  const words: string[] = [];
  let at = 0;
  for (;;) {
    while (isSpace(line[at])) at++;
    if (at >= line.length) return words;
    const start = at;
    while (at < line.length && !" \t\n\r\"'".includes(line.charAt(at))) at++;
    let word = line.slice(start, at);
    if (line[at] === '"' || line[at] === "'") {
      const quoted = readQuoted(line, at + 1, line.charAt(at));
      if (!quoted || (quoted.end < line.length && !isSpace(line[quoted.end]))) return undefined;
      word += quoted.text;
      at = quoted.end;
    }
    words.push(word);
  }
}

/** Quotes a byte string so that `splitArguments` reads it back as exactly one word, on one line. */
export function quoteArgument(bytes: string): string {
  const escaped = bytes.replace(/[^ -~]|["\\]/g, (character) => {
    if (character === '"' || character === "\\") return `\\${character}`;
    return ESCAPE_OF.get(character) ?? `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`;
  });
  return `"${escaped}"`;
}

/** Insertions, deletions, substitutions and swaps of neighbours that turn one word into the other. */
function editDistance(a: string, b: string): number {
  let beforeLast: number[] = [];
  let last = Array.from({ length: b.length + 1 }, (_, column) => column);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      const substitution = last[j - 1]! + (a[i - 1] === b[j - 1] ? 0 : 1);
      row.push(Math.min(last[j]! + 1, row[j - 1]! + 1, substitution, swapped ? beforeLast[j - 2]! + 1 : Infinity));
    }
    [beforeLast, last] = [last, row];
  }
  return last[b.length]!;
}

/** The known name that `typed` is most likely a misspelling of, if any is close. Case is ignored. */
export function nearestName(typed: string, known: Iterable<string>): string | undefined {
  let nearest: string | undefined;
  let limit = Math.max(2, Math.floor(typed.length / 3));
  for (const name of known) {
    if (Math.abs(name.length - typed.length) > limit) continue;
    const distance = editDistance(typed.toLowerCase(), name.toLowerCase());
    if (distance <= limit) [nearest, limit] = [name, distance - 1];
  }
  return nearest;
}
