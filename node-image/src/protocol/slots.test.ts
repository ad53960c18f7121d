import { expect, test } from "@jest/globals";
import { slotOf } from "./slots.ts";

test.each([
  ["123456789", 12739],
  ["b", 3300],
  ["a{b}c", 3300],
  ["foo{}{bar}", 8363],
  ["foo{{bar}}zap", 4015],
])("%s is in slot %d", (key, slot) => {
  expect(slotOf(Buffer.from(key))).toBe(slot);
});
