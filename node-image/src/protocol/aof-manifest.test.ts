import { expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { formatManifest, parseManifest } from "./aof-manifest.ts";

const STOCK = "file appendonly.aof.2.base.rdb seq 2 type b\nfile appendonly.aof.2.incr.aof seq 2 type i\n";

test("reads and writes the manifest that Redis writes", () => {
  const manifest = parseManifest(STOCK);
  expect(manifest).toEqual({
    base: { name: "appendonly.aof.2.base.rdb", sequence: 2 },
    increments: [{ name: "appendonly.aof.2.incr.aof", sequence: 2 }],
    obsolete: [],
  });
  expect(formatManifest(manifest)).toBe(STOCK);
});

test("takes fields in any order, unknown fields, comments and CRLF", () => {
  const { increments } = parseManifest("# note\r\ntype i startoffset 7 seq 3 file a\r\n");
  expect(increments).toEqual([{ name: "a", sequence: 3 }]);
});

test("an odd file name stays one name", () => {
  const manifest = { base: { name: 'é "x"\nfile b seq 9 type i', sequence: 1 }, increments: [], obsolete: [] };
  expect(parseManifest(formatManifest(manifest))).toEqual(manifest);
});

test.each([
  ["", "names no file"],
  ["file a seq 1 type i", "line 1 is cut short"],
  ["file a seq 1 type i\n\n", "line 2 is not of the form"],
  ["file a seq 1 type x\n", "line 1 is not of the form"],
  ["file ../a seq 1 type i\n", "same directory"],
  ["file a seq 1 type b\nfile b seq 2 type b\n", "line 2 names a second base"],
  ["file a seq 2 type i\nfile b seq 2 type i\n", "line 2 is out of sequence"],
])("refuses %j", (text, message) => {
  expect(() => parseManifest(text)).toThrow(message);
});

test("a damaged manifest is refused by line, or reads back as it was understood", async () => {
  const edit = fc.tuple(fc.nat(STOCK.length), fc.nat(4), fc.string({ unit: "binary-ascii", maxLength: 4 }));
  const property = fc.property(edit, ([at, cut, inserted]) => {
    let manifest;
    try {
      manifest = parseManifest(STOCK.slice(0, at) + inserted + STOCK.slice(at + cut));
    } catch (error) {
      return expect(error.message).toMatch(/^line \d/);
    }
    expect(parseManifest(formatManifest(manifest))).toEqual(manifest);
  });
  await fc.assert(property, { seed: 1, numRuns: 1000 });
});
