import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { pino } from "pino";
import { scratchFolder } from "../../../test/support/scratch.ts";
import { encodeCommand } from "../protocol/resp-writer.ts";
import { loadConfig } from "../config/config.ts";
import { Server } from "../server/server.ts";
import { replayAof } from "./aof-replay.ts";
import { LoadProgress } from "./load-progress.ts";

const folder = scratchFolder();
const path = join(folder, "log.aof");
const server = new Server(loadConfig(["--dir", folder]), pino({ enabled: false }));

const append = (text) => encodeCommand(["APPEND", "k", text]);
/** Each unit of the log, with what it adds to the key. */
const UNITS = [
  [append("a"), "a"],
  [Buffer.from("#TS:1700000000\r\n"), ""],
  [Buffer.concat([encodeCommand(["MULTI"]), append("b"), append("\r\n*\0"), encodeCommand(["EXEC"])]), "b\r\n*\0"],
  [append("c"), "c"],
];
const LOG = Buffer.concat(UNITS.map(([bytes]) => bytes));

async function replay(content) {
  writeFileSync(path, content);
  server.changes.replaceData();
  const { position } = await replayAof(server, [path], new LoadProgress());
  const entry = server.keyspace.peek(Buffer.from("k"));
  return { position, value: entry.bytes.toString("latin1", entry.start, entry.end), size: readFileSync(path).length };
}

test("a log cut at any byte gives exactly its whole units", async () => {
  let [size, value] = [0, ""];
  for (const [bytes, added] of UNITS) {
    for (let extra = 0; extra < bytes.length; extra++) {
      expect(await replay(LOG.subarray(0, size + extra))).toEqual({ size, value });
    }
    [size, value] = [size + bytes.length, value + added];
  }
});

test("the replication offset counts only when no command follows it", async () => {
  const note = Buffer.from(`#REPL:${"a".repeat(40)}:7\r\n`);
  expect((await replay(Buffer.concat([LOG, note]))).position).toEqual({ id: "a".repeat(40), offset: 7 });
  expect((await replay(Buffer.concat([note, LOG]))).position).toBeUndefined();
});

test("a damaged log is refused and left alone, or loads to what it is cut to", async () => {
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from("*$#\r\n-09")));
  const edits = fc.array(fc.tuple(fc.nat(LOG.length - 1), byte), { minLength: 1, maxLength: 3 });
  const property = fc.asyncProperty(edits, async (changes) => {
    const damaged = Buffer.from(LOG);
    for (const [at, value] of changes) damaged[at] = value;
    const outcome = await replay(damaged).catch((error) => error.message);
    if (typeof outcome !== "string") return expect(await replay(readFileSync(path))).toEqual(outcome);
    expect(outcome).toMatch(/^cannot load [^\n]* byte \d+[^\n]*$/);
    expect(readFileSync(path)).toEqual(damaged);
  });
  await fc.assert(property, { seed: 1, numRuns: 200 });
});
