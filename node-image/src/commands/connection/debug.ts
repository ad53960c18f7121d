import type { ClientCall } from "../../engine/client-call.ts";
import { fail } from "../../engine/errors.ts";
import { Suspension } from "../../engine/suspension.ts";
import { ValueWriter } from "../../protocol/rdb/writer.ts";
import { reasonOf } from "../../protocol/thrown.ts";
import { writeValue as writeStored } from "../../store/key-records.ts";
import { ValueType } from "../../store/record.ts";
import { encodingOf } from "../object.ts";
import type { AdminSpec, Handler, Parts } from "../parts.ts";
import { digestOfAll, digestOfValue } from "./digests.ts";
import { protocolSample } from "./protocol-samples.ts";
import { acknowledging, ADMIN, failSubcommand, writeValue } from "./replies.ts";

type Needs = Pick<Parts, "housekeeping" | "log" | "persistence" | "replication">;

interface Subcommand {
  /** The arguments after the subcommand's name, the optional ones in brackets. */
  readonly usage: string;
  readonly summary: string;
  readonly run: Handler<Needs>;
}

function sleep(call: ClientCall): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, call.double(2) * 1000);
}

function populate(call: ClientCall): void {
  const positive = (index: number): number =>
    call.integerBetween(index, 0, Infinity, "ERR value is out of range, must be positive");
  const count = positive(2);
  const prefix = call.count > 3 ? call.text(3) : "key";
  const size = call.count > 4 ? positive(4) : 0;
  if (size > call.settings["proto-max-bulk-len"]) fail("ERR string exceeds maximum allowed size (proto-max-bulk-len)");
  for (let index = 0; index < count; index++) {
    call.keyspace.recycleEntries();
    const entry = call.keyspace.write(Buffer.from(`${prefix}:${index}`, "latin1"));
    if (entry.exists) continue;
    const text = `value:${index}`;
    const value = Buffer.alloc(size || text.length);
    value.write(text);
    entry.setBytes(ValueType.string, value);
    call.touched(entry);
  }
}

function reload(call: ClientCall, node: Needs): void {
  if (call.nested) fail("ERR DEBUG RELOAD is not allowed inside a transaction");
  const suspension = new Suspension(call);
  node.persistence.reload().then(
    () => suspension.finish(({ reply }) => reply.ok()),
    (error: unknown) => suspension.finish(() => fail(`ERR ${reasonOf(error)}`)),
  );
}

function describe(call: ClientCall): void {
  const { keyspace, settings, reply } = call;
  const entry = keyspace.find(call.bytes, call.start(2), call.end(2));
  if (!entry.exists) fail("ERR no such key");
  const writer = new ValueWriter();
  writer.startValue();
  writeStored(entry, writer);
  const idle = keyspace.clock.countsUses ? 0 : keyspace.clock.idleSeconds(entry.accessStamp);
  const place = `at:0x${(entry.address >>> 0).toString(16)} refcount:1 encoding:${encodingOf(entry, settings)}`;
  reply.status(`Value ${place} serializedlength:${writer.size - 1} lru:${entry.accessStamp} lru_seconds_idle:${idle}`);
}

function digestValues(call: ClientCall): void {
  call.reply.array(call.count - 2);
  for (let index = 2; index < call.count; index++) {
    call.keyspace.recycleEntries();
    call.reply.status(digestOfValue(call.keyspace.find(call.bytes, call.start(index), call.end(index))));
  }
}

function help({ reply }: ClientCall): void {
  const lines = [...SUBCOMMANDS].flatMap(([name, { usage, summary }]) => [`${name} ${usage}`.trim(), `    ${summary}`]);
  const heading = "DEBUG <subcommand> [<argument> ...], where the subcommand is one of:";
  writeValue(
    reply,
    [heading, ...lines].map((line) => () => reply.status(line)),
  );
}

const SUBCOMMANDS: ReadonlyMap<string, Subcommand> = new Map(
  Object.entries<Subcommand>({
    SLEEP: { usage: "seconds", summary: "Stalls the whole node.", run: acknowledging(sleep) },
    POPULATE: {
      usage: "count [prefix] [size]",
      summary: "Makes string keys on this node alone, whatever their slots.",
      run: acknowledging(populate),
    },
    "SET-ACTIVE-EXPIRE": {
      usage: "0|1",
      summary: "With 0, keys expire only when they are looked up.",
      run: acknowledging((call, node) => (node.housekeeping.activeExpiry = call.integer(2) !== 0)),
    },
    RELOAD: { usage: "", summary: "Saves the data and loads it again.", run: reload },
    "CHANGE-REPL-ID": {
      usage: "",
      summary: "Makes every replica's next sync a full one.",
      run: acknowledging((_, node) => node.replication.core.changeId()),
    },
    LOG: {
      usage: "message",
      summary: "Writes to the log.",
      run: acknowledging((call, node) => node.log.warn({ text: call.text(2) }, "DEBUG LOG")),
    },
    OBJECT: { usage: "key", summary: "Describes how a value is held.", run: describe },
    DIGEST: {
      usage: "",
      summary: "Sums up all keys and values. It stalls the node meanwhile.",
      run: ({ keyspace, reply }) => reply.status(digestOfAll(keyspace)),
    },
    "DIGEST-VALUE": { usage: "[key ...]", summary: "Sums up each of these values.", run: digestValues },
    PROTOCOL: { usage: "type", summary: "Answers with a sample of a type of reply.", run: protocolSample },
    ERROR: { usage: "text", summary: "Answers with this error.", run: (call) => fail(call.text(2)) },
    HELP: { usage: "", summary: "Shows this list.", run: help },
  }),
);

function debug(call: ClientCall, node: Needs): void {
  const { usage, run } = SUBCOMMANDS.get(call.keyword(1)) ?? failSubcommand(call);
  const parameters = usage.split(" ").filter(Boolean);
  const given = call.count - 2;
  const isOpenEnded = usage.endsWith("...]");
  if (!isOpenEnded && (given > parameters.length || parameters[given]?.startsWith("[") === false)) failSubcommand(call);
  run(call, node);
}

export const debugCommand: AdminSpec<Needs> = { name: "debug", arity: -2, flags: `${ADMIN} protected`, run: debug };
