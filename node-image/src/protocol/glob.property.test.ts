import { expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { matchesGlob } from "./glob.ts";

const seeded = { seed: Number(process.env.SEED ?? 1), numRuns: 3000 };

/** Glob elements, each with a regular expression that means the same. */
const ELEMENTS = {
  a: "a",
  b: "b",
  "*": ".*",
  "?": ".",
  "\\*": "\\*",
  "[ab]": "[ab]",
  "[^a]": "[^a]",
  "[c-a]": "[a-c]",
  "[\\]]": "\\]",
};

test("a pattern matches what its regular expression matches", async () => {
  const pattern = fc.array(fc.constantFrom(...Object.keys(ELEMENTS)), { maxLength: 6 });
  const text = fc.string({ unit: fc.constantFrom("a", "b", "c", "*", "]"), minLength: 1, maxLength: 6 });
  const agrees = (elements, name) =>
    matchesGlob(elements.join(""), name) ===
    new RegExp(`^${elements.map((one) => ELEMENTS[one]).join("")}$`).test(name);
  await fc.assert(fc.property(pattern, text, agrees), seeded);
});

test("a malformed pattern gets an answer, and whatever it matches it also matches after a star", async () => {
  const junk = fc.string({ unit: fc.constantFrom("a", "*", "?", "[", "]", "^", "-", "\\", "\xff"), maxLength: 8 });
  const holds = (pattern, text) => !matchesGlob(pattern, text) || matchesGlob(`*${pattern}`, `x${text}`);
  await fc.assert(fc.property(junk, junk, holds), seeded);
});

test("many stars do not take exponential time", () => {
  expect(matchesGlob(`${"a*".repeat(500)}b`, "a".repeat(5000))).toBe(false);
});
