/** Commands that a bad argument has turned into something that two servers need not agree on. */
import type { Command } from "./template.ts";
import { INT64_MAX, INT64_MIN } from "./vocabulary.ts";

export function isUnrepeatable(command: Command): boolean {
  const [name = "", key = ""] = command;
  // An ID has slipped into the place of an idle time.
  if (/^X(CLAIM|AUTOCLAIM|PENDING)$/.test(name) && /^[1-9]\d{0,5}$/.test(command[4] ?? ""))
    return name !== "XPENDING" || command[3] === "IDLE";
  if (name === "SPOP") return command.length === 2;
  if (name.startsWith("SORT") && !/sortlist|sortzset|numbers/.test(key))
    return isUnsorted(command) && !command.includes("STORE");
  // Ranges by name are undefined where scores are unequal.
  if (command.some((word) => word.includes("LEX"))) return !command.some((word) => word.includes("zlevel"));
  const isScore = (at: number) => at > 1 && at % 2 === 0;
  return name === "ZADD" && key.includes("zlevel") && command.some((word, at) => isScore(at) && word !== "0");
}

const isUnsorted = (command: Command) => command.some((word, at) => command[at - 1] === "BY" && !word.includes("*"));

/** Each of these is in docs/compatibility.md. */
export function differsOnPurpose(family: string, command: Command): boolean {
  // Redis takes this for a negative timeout; and after meeting it, its SORT refuses good numbers too.
  if (command.includes("1e400") && (family === "sort" || /^B[LRZ]/.test(command[0]!))) return true;
  // With GET, Redis hides the error for a malformed digest.
  if (command.includes("GET") && command.some((word, at) => /^IFD/.test(command[at - 1] ?? "") && word.length !== 16))
    return true;
  // Valkey's forms.
  if (command[0] === "BITCOUNT" && command.length === 3 && family !== "valkey-forms") return true;
  // Redis's own arithmetic overflows at the lowest integer.
  if (command[0] === "BITFIELD" && command.includes(INT64_MIN)) return true;
  // Redis looks for keys by a malformed count before it refuses the count.
  const isCounted = /MPOP|INTERCARD|^Z(UNION|INTER|DIFF)/.test(command[0]!);
  if (isCounted && command.slice(1, 3).some((word) => /^(\+1|01| 1|1 |1\.5|1e400)$/.test(word))) return true;
  // Redis compares text up to its first zero byte.
  if (family === "sort" && command.includes("\0")) return true;
  return command.some((word, at) => word === INT64_MAX && /^(ENTRIESREAD|ENTRIESADDED)$/.test(command[at - 1]!));
}
