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
  // Redis's check for overflow itself overflows near the lowest integer.
  if (command[0] === "BITFIELD" && command.includes(INT64_MIN)) return true;
  // Redis compares text up to its first zero byte.
  if (family === "sort" && command.includes("\0")) return true;
  return command.some(
    (word, at) => word === INT64_MAX && /^(ENTRIESREAD|ENTRIESADDED|RETRYCOUNT)$/.test(command[at - 1]!),
  );
}
