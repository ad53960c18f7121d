import { expect, test } from "@jest/globals";
import { findViolations } from "../chaos/checker.ts";

/** Operations on one key, one after the other: `set:a` is acknowledged, `set:a!` confirmed and `set:a?` unanswered. */
function kindsIn(story, faults = []) {
  const operations = story.split(" ").map((word, index) => {
    const [, f, value = null, mark] = /^(\w+)(?::(\w+))?(.?)$/.exec(word);
    const type = mark === "?" ? "info" : "ok";
    return { key: "b", f, value, type, confirmed: mark === "!", start: 10 * index, end: 10 * index + 5 };
  });
  return findViolations({ operations, faults }).map(({ kind }) => kind);
}

test.each([
  ["get set:a! get:a del! get", []],
  ["set:a! set:b get:a", []],
  ["set:a? set:b! get:a", []],
  ["set:a! get", ["a confirmed write was lost"]],
  ["set:a set:b! get:a", ["a confirmed write was lost"]],
  ["set:a del! get:a", ["a deleted key returned"]],
  ["get:a set:a", ["a value that nobody wrote"]],
])("the chaos checker on %s", (story, kinds) => expect(kindsIn(story)).toEqual(kinds));

test("a fault excuses only its own slots, and only what was written before it ended", () => {
  const fault = (slot) => [{ start: 6, end: 8, mayLose: [[slot, slot]] }];
  expect(kindsIn("set:a! get", fault(3300))).toEqual([]);
  expect(kindsIn("set:a! get", fault(3301))).toHaveLength(1);
  expect(kindsIn("get set:a! get", fault(3300))).toHaveLength(1);
});
