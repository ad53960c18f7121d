import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { run } from "./programs.ts";

const out = mkdtempSync(join(tmpdir(), "slotkeeper-image-"));
const inImage = (path: string) => join(out, "opt/slotkeeper", path);
const slotkeeper = (...args: string[]) => run(process.execPath, [inImage("node-image/entrypoint.js"), ...args]);

beforeAll(() =>
  run(process.execPath, ["node-image/assemble.js", out, "node-image/entrypoint.js", "dist/node-image/src/*.js"]),
);
afterAll(() => rmSync(out, { recursive: true }));

test("the node image holds the node's packages, also those loaded late, and none of the operator's", () => {
  const has = (name: string) => existsSync(inImage(`node_modules/${name}`));
  expect(["pino", "hash-wasm", "fs-native-extensions"].filter((name) => !has(name))).toEqual([]);
  expect(["@kubernetes", "ioredis", "commander", "@aws-sdk", "yaml"].filter(has)).toEqual([]);
  expect(existsSync(inImage("dist/operator"))).toBe(false);
});

test("its entry point runs the node and nothing else", () => {
  expect(() => slotkeeper("node", "--maxmemory-policy", "sometimes")).toThrow(/maxmemory-policy[^]*allkeys-lru/);
  expect(() => slotkeeper("operator")).toThrow(/runs only the server/);
});
