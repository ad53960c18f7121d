import { createHash } from "node:crypto";

function withSortedKeys(_key: string, value: unknown): unknown {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** A short fingerprint of JSON data that does not depend on the order of keys. */
export function digest(data: unknown): string {
  return createHash("sha256").update(JSON.stringify(data, withSortedKeys)).digest("hex").slice(0, 16);
}
