import type { Call } from "../../engine/call.ts";
import type { CommandSpec } from "../../engine/command.ts";
import { keyAt, type KeySpec } from "../../engine/key-specs.ts";

export const READ = "readonly";
export const READ_FAST = "readonly fast";
export const WRITE = "write";
export const WRITE_FAST = "write fast";
/** A write that may take more memory. */
export const GROW = "write denyoom";
export const GROW_FAST = "write denyoom fast";

/** `keys` is either the key specifications, or the flags of a single key at index 1. */
type Declare = (
  name: string,
  arity: number,
  flags: string,
  keys: string | KeySpec[],
  run: (call: Call) => void,
  summary: string,
) => CommandSpec;

/** One line a command, for the commands of one ACL category: with a fixed reply, one in any order, or a random one. */
export function declare(acl: string): Record<"command" | "unordered" | "random", Declare> {
  const withTips =
    (tips: string): Declare =>
    (name, arity, flags, keys, run, summary) => {
      return { name, arity, flags, acl, keys: typeof keys === "string" ? [keyAt(1, keys)] : keys, tips, run, summary };
    };
  return {
    command: withTips(""),
    unordered: withTips("nondeterministic_output_order"),
    random: withTips("nondeterministic_output"),
  };
}
