import { expect, test } from "@jest/globals";
import { canRead } from "./software.ts";

const parse = (text) => ({ engine: text.split(" ")[0], version: text.split(" ")[1] });

test.each([
  ["redis 7.0.15", "slotkeeper 0.1.0", true],
  ["redis 6.2.14", "slotkeeper 0.1.0", false],
  ["redis 7.0.15", "valkey 8.0.1", false],
  ["redis 7.2.4", "valkey 8.0.1", true],
  ["redis 7.2.4", "redis 7.4.0", false],
  ["redis 8.10.0", "redis 8.2.1", true],
  ["redis 8.2.1", "valkey 9.0.0", false],
  ["valkey 9.0.0", "redis 7.2.4", true],
  ["valkey 9.0.0", "redis 7.4.0", false],
  ["slotkeeper 0.1.0", "valkey 8.0.1", true],
  ["slotkeeper 0.1.0", "redis 7.4.0", true],
])("%s can read %s: %s", (reader, writer, expected) => {
  expect(canRead(parse(reader), parse(writer))).toBe(expected);
});
