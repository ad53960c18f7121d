import { expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { decodeText, nearestName, quoteArgument, splitArguments } from "./text.ts";

test.each([
  ["  a \t b ", ["a", "b"]],
  [String.raw`"a\x41\n\"" '\n\''`, ['aA\n"', "\\n'"]],
  ['a"b c" ""', ["ab c", ""]],
  ['"a', undefined],
  ['"a"b', undefined],
  ["'a\\'", undefined],
])("splits %s", (line, words) => {
  expect(splitArguments(line)).toEqual(words);
});

test("any bytes, once quoted, are one printable word that reads back the same", async () => {
  const roundTrips = (arrays) => {
    const words = arrays.map((bytes) => Buffer.from(bytes).toString("latin1"));
    const line = words.map(quoteArgument).join(" ");
    expect(line).toMatch(/^[ -~]*$/);
    expect(splitArguments(line)).toEqual(words);
  };
  await fc.assert(fc.property(fc.array(fc.uint8Array()), roundTrips), { seed: Number(process.env.SEED ?? 1) });
});

test("encodings that cannot be read are named", () => {
  expect(() => decodeText(Buffer.from("fffe000061000000", "hex"))).toThrow("UTF-32");
  expect(() => decodeText(Buffer.from("fffe610062", "hex"))).toThrow("cut short");
});

test.each([
  ["shrads", "shards"],
  ["ReplicaPerShard", "replicasPerShard"],
  ["colour", undefined],
])("the nearest name to %s is %s", (typed, nearest) => {
  expect(nearestName(typed, ["storage", "shards", "replicasPerShard"])).toBe(nearest);
});
