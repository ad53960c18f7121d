import { createHash } from "node:crypto";
import { createRequire } from "node:module";
import type * as HashWasm from "hash-wasm";

const require = createRequire(import.meta.url);
// The package's main file holds two dozen algorithms, and has the only types.
const { createXXHash3 } = require("hash-wasm/dist/xxhash3.umd.min.js") as Pick<typeof HashWasm, "createXXHash3">;
const xxh3 = await createXXHash3();

/** What DIGEST answers: the 64-bit XXH3 of a value, in 16 hexadecimal digits. */
export const digestOf = (value: Buffer): string => xxh3.init().update(value).digest("hex");

/** Sixteen bytes, as text, that stand for these fields and values in any order of their pairs. */
export function contentToken(items: readonly Buffer[]): string {
  let sum = 0n;
  for (let at = 0; at < items.length; at += 2) {
    const pair = createHash("sha256")
      .update(`${items[at]!.length}:`)
      .update(items[at]!)
      .update(items[at + 1]!);
    sum += BigInt(`0x${pair.digest("hex")}`);
  }
  return Buffer.from(BigInt.asUintN(128, sum).toString(16).padStart(32, "0"), "hex").toString("latin1");
}
