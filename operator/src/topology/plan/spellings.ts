import { digest } from "../setting-keys.ts";
import type { Plan } from "./plan.ts";

/**
 * A node reports a setting in its own words: `1gb` as bytes, flags and ACL rules in another order. Rather than copy each
 * engine's rules, the operator notes what a node says right after taking a setting, and later compares with that.
 */
export function isSpellingOf(plan: Plan, key: string, reported: string): boolean {
  return plan.record.spellings[key]?.includes(digest(reported)) ?? false;
}

/** Brings what has been learnt into the record, and drops what is no longer wanted. */
export function keepSpellings(plan: Plan, keys: Iterable<string>): void {
  const entries = [...new Set(keys)].sort().map((key): [string, string[]] => {
    const known = new Set([...(plan.record.spellings[key] ?? []), ...(plan.history.spellings.get(key) ?? [])]);
    return [key, [...known]];
  });
  plan.record.spellings = Object.fromEntries(entries.filter(([, known]) => known.length > 0));
}
