/** Commands that a bad argument has turned into something that two servers need not agree on. */
import type { Command } from "./template.ts";
import { INT64_MAX } from "./vocabulary.ts";

export function isUnrepeatable(command: Command): boolean {
  const [name = "", key = ""] = command;
  if (name === "SPOP") return command.length === 2;
  if (name.startsWith("SORT") && key.includes("sortset")) return isUnsorted(command) && !command.includes("STORE");
  // Unequal scores would leave later ranges by name undefined.
  const isScore = (at: number) => at > 1 && at % 2 === 0;
  return name === "ZADD" && key.includes("zlevel") && command.some((word, at) => isScore(at) && word !== "0");
}

const isUnsorted = (command: Command) => command.some((word, at) => command[at - 1] === "BY" && !word.includes("*"));

/** Each of these is in docs/compatibility.md. */
export function differsOnPurpose(family: string, command: Command): boolean {
  if (process.env.SKIP && new RegExp(process.env.SKIP).test(command.join(" "))) return true;
  // After one number out of range, Redis's SORT refuses good ones too.
  if (family === "sort") return command.includes("1e400");
  return command.some(
    (word, at) => word === INT64_MAX && /^(ENTRIESREAD|ENTRIESADDED|RETRYCOUNT)$/.test(command[at - 1]!),
  );
}
