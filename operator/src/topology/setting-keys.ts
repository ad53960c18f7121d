// What a directive or a user is called in the record.
import { hash } from "node:crypto";
import { memoized } from "./memo.ts";
import type { User } from "./platform.ts";

/** Short enough for the record. */
export const digest = memoized((text) => hash("sha256", text).slice(0, 12));

export function directiveKey(name: string, value: string): string {
  return digest(`${name} ${value}`);
}

export function userKey({ passwords, rules }: User): string {
  return digest(`user ${passwords.length > 0} ${rules}`);
}
