import { describe, expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { RdbError } from "./format.ts";
import { encodeListpack, readListpack } from "./listpack.ts";
import { decompressLzf } from "./lzf.ts";
import { readIntset, readZiplist, readZipmap } from "./packed.ts";

const bytes = (hex) => Buffer.from(hex.replaceAll(" ", ""), "hex");
const whole = (read, blob) => read(blob, 0, blob.length);

function readLzf(source, start, end) {
  const target = Buffer.alloc(40);
  decompressLzf(source, start, end, target, 40);
  return [target.toString("latin1")];
}

const SAMPLES = [
  ["listpack", readListpack, "13000000 0400 816102 0101 dfff02 f1881303 ff", ["a", "1", "-1", "5000"]],
  ["intset", readIntset, "04000000 03000000 ffffffff 02000000 70110100", ["-1", "2", "70000"]],
  [
    "ziplist",
    readZiplist,
    "26000000 20000000 0500 00026162 04f3 02feff 03e0ffffffffffffff7f fe0a000000400178 ff",
    ["ab", "2", "-1", "9223372036854775807", "x"],
  ],
  ["zipmap", readZipmap, "02 0161 0102620000 fe0100000063 0000 ff", ["a", "b", "c", ""]],
  ["LZF", readLzf, "01 6161 e01b00 01 6161", ["a".repeat(40)]],
];

describe.each(SAMPLES)("%s", (_, read, hex, expected) => {
  const sample = bytes(hex);

  test("reads a sample", () => {
    expect(whole(read, sample)).toEqual(expected);
  });

  test("refuses every truncation", () => {
    for (let end = 0; end < sample.length; end++) expect(() => read(sample, 0, end)).toThrow(RdbError);
  });

  test("a damaged sample is refused or read, whatever lies beside it", async () => {
    const outcome = (damaged, filler) => {
      const padding = Buffer.alloc(filler === undefined ? 0 : 300, filler);
      try {
        return read(Buffer.concat([padding, damaged, padding]), padding.length, padding.length + damaged.length);
      } catch (error) {
        if (error instanceof RdbError) return "refused";
        throw error;
      }
    };
    const edits = fc.array(fc.tuple(fc.nat(sample.length - 1), fc.nat(255)), { minLength: 1, maxLength: 4 });
    const property = fc.property(edits, (changes) => {
      const damaged = Buffer.from(sample);
      for (const [at, value] of changes) damaged[at] = value;
      expect(outcome(damaged, 0x01)).toEqual(outcome(damaged));
    });
    await fc.assert(property, { seed: 2, numRuns: 1000 });
  });
});

test("a listpack is written as Redis writes it", () => {
  expect(encodeListpack(["a", 1, -1, 5000])).toEqual(bytes(SAMPLES[0][2]));
});

test.each([
  [200, "01ca"],
  [16377, "7ffe"],
  [16378, "00ffff"],
])("a string of %i bytes has the back-length %s", (length, expected) => {
  expect(encodeListpack(["x".repeat(length)]).toString("hex")).toMatch(new RegExp(`78${expected}ff$`));
});

test("any listpack reads back", async () => {
  const integer = fc.tuple(fc.bigInt(), fc.integer({ min: 1, max: 64 })).map(([n, bits]) => BigInt.asIntN(bits, n));
  const text = fc.constantFrom(0, 1, 63, 64, 126, 4095, 4096, 16378).map((length) => "\xff".repeat(length));
  const property = fc.property(fc.array(fc.oneof(integer, text)), (elements) => {
    expect(whole(readListpack, encodeListpack(elements))).toEqual(elements.map(String));
  });
  await fc.assert(property, { seed: 3, numRuns: 300 });
});
