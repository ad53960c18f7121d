import { expect, test } from "@jest/globals";
import { Config } from "../config/config.ts";
import { Call } from "../engine/call.ts";
import { CommandTable } from "../engine/table.ts";
import { Frame } from "../protocol/frame.ts";
import { RespWriter } from "../protocol/resp-writer.ts";
import { Keyspace } from "../store/keyspace.ts";
import { dataFamilies } from "./index.ts";

const table = new CommandTable(dataFamilies);

/** Everything that a data command can reach, with no server behind it. */
class BareCall extends Call {
  events = [];
  waiting = undefined;
  passedOn = new RespWriter();

  constructor(keyspace = new Keyspace(1000)) {
    super(keyspace, new Config().values, new RespWriter(), false, false);
  }

  get onReplica() {
    return false;
  }
  touched() {}
  wake() {}
  countLookup() {}
  notify(entry, _, event) {
    this.events.push(`${event} ${entry.name}`);
  }
  block(options) {
    this.waiting = options;
  }
  nextWrite() {
    return this.passedOn;
  }

  run(line) {
    this.load(line.split(" ")).command = table.find(this);
    return this.replyOf(this.command.run);
  }

  replyOf(work) {
    this.keyspace.recycleEntries();
    this.reply.length = this.passedOn.length = 0;
    work(this);
    return this.reply.bytes.toString("latin1", 0, this.reply.length);
  }

  get propagated() {
    return new Frame().load(this.passedOn.bytes.subarray(0, this.passedOn.length)).texts(0).join(" ");
  }
}

test("a write needs only a keyspace, and says what to pass on and to announce", () => {
  const call = new BareCall();
  expect(call.run("SET greeting hello EX 5")).toBe("+OK\r\n");
  expect(call.propagated).toBe("SET greeting hello PXAT 6000");
  expect(call.events).toEqual(["set greeting", "expire greeting"]);
  call.keyspace.setTime(4000);
  expect(call.run("PTTL greeting")).toBe(":2000\r\n");
  expect(() => call.run("LPUSH greeting x")).toThrow(/^WRONGTYPE/);
});

test("a blocking command hands over how to serve it", () => {
  const waiter = new BareCall();
  expect(waiter.run("BLPOP jobs 2")).toBe("");
  expect(waiter.waiting).toMatchObject({ keys: [1], timeoutMs: 2000 });
  new BareCall(waiter.keyspace).run("RPUSH jobs first");
  expect(waiter.replyOf((call) => waiter.waiting.serve(call, 1))).toBe("*2\r\n$4\r\njobs\r\n$5\r\nfirst\r\n");
  expect(waiter.propagated).toBe("LPOP jobs");
});

test.each([
  "SETRANGE big 131070 across",
  "SETBIT big 2000000 1",
  "BITFIELD big INCRBY u16 1048568 257",
  "APPEND big more",
  "SET big small",
  "BITOP NOT big big",
  "RENAME big other",
])("a large string that is pinned stays as it was through %s", (line) => {
  const call = new BareCall();
  call.run("SETRANGE big 400000 end");
  const bytesOf = (entry) => Buffer.from(entry.bytes.subarray(entry.start, entry.end));
  const entry = call.keyspace.read(Buffer.from("big"));
  const [before, pinned] = [bytesOf(entry), entry.pinString()];
  call.run(line);
  expect(bytesOf(call.keyspace.read(Buffer.from("big"))).equals(before)).toBe(false);
  expect(Buffer.concat(Array.from(pinned.pieces(), ({ bytes }) => bytes)).equals(before)).toBe(true);
});
