import { directives, spellings } from "../../config/directives/index.ts";
import type { Call } from "../call.ts";

const REDACTED = Buffer.from("(redacted)");

function namesSecret(word: string): boolean {
  const name = spellings.get(word.toLowerCase());
  // The value of a misspelt directive may be a password too.
  return name === undefined || directives[name].secret === true;
}

function isSecret(call: Call, index: number): boolean {
  const follows = (keyword: string, distance: number): boolean =>
    index > distance && call.is(index - distance, keyword);
  switch (call.command?.name) {
    case "auth":
      return index > 0;
    case "acl|setuser":
      return index > 1;
    case "hello":
      return follows("AUTH", 1) || follows("AUTH", 2);
    case "migrate":
      return index > 6 && (follows("AUTH", 1) || follows("AUTH2", 1) || follows("AUTH2", 2));
    case "config|set":
      return index > 2 && index % 2 === 1 && namesSecret(call.text(index - 1));
    default:
      return false;
  }
}

/** A command's words for SLOWLOG and MONITOR, without its credentials. */
export function redactedWords(call: Call): (index: number) => Buffer {
  return (index) => (isSecret(call, index) ? REDACTED : call.buffer(index));
}
