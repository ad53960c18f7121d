import type { Secret } from "./client/kinds.ts";
import type { Store } from "./store.ts";

export type SecretData = Record<string, string>;

/** Something that a person has to supply or mend. The message says what; it never holds a secret's value. */
export class Blocked extends Error {}

const recoded = (data: SecretData, from: BufferEncoding, to: BufferEncoding): SecretData =>
  Object.fromEntries(Object.entries(data).map(([key, value]) => [key, Buffer.from(value, from).toString(to)]));

export const encodeData = (data: SecretData) => recoded(data, "utf8", "base64");
export const decodeData = (secret: Secret | undefined) => recoded(secret?.data ?? {}, "base64", "utf8");

/** The data of the Secret that a spec's `field` names, which must have each of `keys`. */
export async function requireSecret<Key extends string>(
  store: Pick<Store, "secret">,
  { namespace, name, field }: { namespace: string; name: string; field: string },
  keys: readonly Key[],
): Promise<Record<Key, string> & SecretData> {
  const secret = await store.secret({ namespace, name });
  if (!secret) throw new Blocked(`${field}: there is no Secret ${name}; create it with ${keys.join(", ")}`);
  const data = decodeData(secret);
  const missing = keys.filter((key) => !data[key]?.trim());
  if (missing.length > 0) throw new Blocked(`${field}: the Secret ${name} has no ${missing.join(", ")}; add that key`);
  return data as Record<Key, string>;
}
