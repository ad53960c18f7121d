import type { Call } from "../engine/call.ts";
import type { CommandFamily, CommandSpec } from "../engine/command.ts";
import { fail } from "../engine/errors.ts";
import { keyAt, keysFrom } from "../engine/key-specs.ts";
import type { Entry } from "../store/entry.ts";
import { estimate, estimateFrom } from "../store/hyperloglog/estimate.ts";
import { INDEX_BITS, observe, REGISTERS } from "../store/hyperloglog/observation.ts";
import { CorruptSketch, type Run, Sketch } from "../store/hyperloglog/sketch.ts";
import { ValueType } from "../store/record.ts";
import { EDITED_IN_PLACE } from "./string-value.ts";

const scratch = new Uint8Array(REGISTERS);

/** Good until the next call. */
const emptyRegisters = (): Uint8Array => scratch.fill(0);

function open(entry: Entry): Sketch {
  return Sketch.open(entry) ?? fail("WRONGTYPE Key is not a valid HyperLogLog string value.");
}

function openToWrite(entry: Entry): Sketch {
  const sketch = entry.exists ? open(entry) : Sketch.create(entry);
  entry.prepareEdit(0, entry.length);
  entry.tag = EDITED_IN_PLACE;
  return sketch;
}

function add(call: Call): void {
  const entry = call.write(1, ValueType.string);
  let changes = Number(!entry.exists);
  const sketch = openToWrite(entry);
  const maxSparse = call.settings["hll-sparse-max-bytes"];
  try {
    for (let index = 2; index < call.count; index++) {
      const seen = observe(call.bytes, call.start(index), call.end(index));
      if (sketch.raise(seen & (REGISTERS - 1), seen >> INDEX_BITS, maxSparse)) changes++;
    }
  } finally {
    // Damage may show only after some elements went in.
    if (changes > 0) announce(call, sketch, changes);
  }
  call.reply.integer(Number(changes > 0));
}

function announce(call: Call, sketch: Sketch, changes: number): void {
  sketch.cachedCount = undefined;
  call.changed(sketch.entry, "string", "pfadd", changes);
}

/** The union of all the call's keys. */
function unite(call: Call): { registers: Uint8Array; anyDense: boolean } {
  const registers = emptyRegisters();
  let anyDense = false;
  for (let index = 1; index < call.count; index++) {
    const entry = call.read(index, ValueType.string);
    if (!entry.exists) continue;
    const sketch = open(entry);
    sketch.mergeInto(registers);
    anyDense ||= sketch.dense;
  }
  return { registers, anyDense };
}

function count(call: Call): void {
  if (call.count > 2) return call.reply.integer(estimate(unite(call).registers));
  const entry = call.read(1, ValueType.string);
  if (!entry.exists) return call.reply.integer(0);
  const sketch = open(entry);
  const { cachedCount } = sketch;
  const total = cachedCount ?? BigInt(estimateFrom(sketch.histogram()));
  // The cache is part of the value, so on a replica only the primary may fill it.
  if (cachedCount === undefined && (call.trusted || !call.onReplica)) {
    entry.prepareEdit(0, entry.length);
    sketch.cachedCount = total;
    call.changes++;
    call.touched(entry);
  }
  call.reply.integer(total);
}

function merge(call: Call): void {
  const { registers, anyDense } = unite(call);
  const sketch = openToWrite(call.write(1));
  if (anyDense) sketch.makeDense();
  const maxSparse = call.settings["hll-sparse-max-bytes"];
  for (let index = 0; index < REGISTERS; index++)
    if (registers[index]! > 0) sketch.raise(index, registers[index]!, maxSparse);
  announce(call, sketch, 1);
  call.reply.ok();
}

function describeRun({ value, length, size }: Run): string {
  return value > 0 ? `v:${value},${length}` : `${size === 2 ? "Z" : "z"}:${length}`;
}

function debug(call: Call): void {
  const { reply } = call;
  const entry = call.write(2, ValueType.string);
  if (!entry.exists) fail("ERR The specified key does not exist");
  const sketch = openToWrite(entry);
  const action = call.keyword(1);
  const converts = !sketch.dense && (action === "GETREG" || action === "TODENSE");
  if (converts) {
    sketch.makeDense();
    call.changes++;
  }
  if (action === "TODENSE") reply.integer(Number(converts));
  else if (action === "ENCODING") reply.status(sketch.dense ? "dense" : "sparse");
  else if (action === "GETREG") {
    reply.array(REGISTERS);
    for (const rank of sketch.mergeInto(new Uint8Array(REGISTERS))) reply.integer(rank);
  } else if (action !== "DECODE") fail(`ERR Unknown PFDEBUG subcommand '${call.text(1)}'`);
  else if (sketch.dense) fail("ERR HLL encoding is not sparse");
  else reply.text(Array.from(sketch.runs(), describeRun).join(" "));
}

/** Checks that the estimate stays within six standard errors as random elements come in. */
function selfTest({ reply }: Call): void {
  const registers = new Uint8Array(REGISTERS);
  const element = Buffer.from(crypto.getRandomValues(new Uint8Array(12)));
  for (let added = 1, checkpoint = 100; added <= 100_000; added++) {
    element.writeUInt32LE(added);
    const seen = observe(element, 0, element.length);
    registers[seen & (REGISTERS - 1)] = Math.max(registers[seen & (REGISTERS - 1)]!, seen >> INDEX_BITS);
    if (added < checkpoint) continue;
    const error = Math.abs(estimate(registers) - added);
    if (error > 2 + (added * 6 * 1.04) / Math.sqrt(REGISTERS)) fail(`TESTFAILED off by ${error} at ${added} elements`);
    checkpoint *= 10;
  }
  reply.ok();
}

function guarded(spec: CommandSpec): CommandSpec {
  function run(call: Call): void {
    try {
      spec.run!(call);
    } catch (error) {
      if (error instanceof CorruptSketch) fail("INVALIDOBJ Corrupted HLL object detected");
      throw error;
    }
  }
  return { ...spec, acl: "hyperloglog", run };
}

const commands: CommandSpec[] = [
  { name: "pfadd", arity: -2, flags: "write denyoom fast", keys: [keyAt(1, "RW insert")], run: add },
  {
    name: "pfcount",
    arity: -2,
    flags: "readonly may_replicate",
    keys: [{ ...keysFrom(1, "RW access"), notes: "It may refresh the count that is cached in the value" }],
    run: count,
  },
  {
    name: "pfmerge",
    arity: -2,
    flags: "write denyoom",
    keys: [keyAt(1, "RW access insert"), keysFrom(2, "RO access")],
    run: merge,
  },
  { name: "pfdebug", arity: 3, flags: "write denyoom admin", keys: [keyAt(2, "RW access")], run: debug },
  { name: "pfselftest", arity: 1, flags: "admin", run: selfTest },
];

export const hyperLogLogCommands: CommandFamily = { group: "hyperloglog", commands: commands.map(guarded) };
