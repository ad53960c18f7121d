import type { ClientCall } from "../../engine/client-call.ts";
import { fail, SYNTAX_ERROR } from "../../engine/errors.ts";
import { keyAt } from "../../engine/key-specs.ts";
import type { AdminFamily, Parts } from "../parts.ts";

type Needs = Pick<
  Parts,
  "clients" | "housekeeping" | "keyspace" | "memory" | "persistence" | "replication" | "scripting"
>;

const REPORT = "nondeterministic_output request_policy:all_shards response_policy:special";
/** A key's share of its index table, which is on average half full. */
const INDEX_BYTES = 16;
const MIB = 1024 * 1024;

function usage(call: ClientCall): void {
  // Sizes are kept exact, so SAMPLES is only checked.
  for (let index = 3; index < call.count; index += 2) {
    if (!call.is(index, "SAMPLES") || index + 1 === call.count || call.integer(index + 1) < 0) fail(SYNTAX_ERROR);
  }
  const entry = call.keyspace.peek(call.buffer(2));
  if (entry.exists) call.reply.integer(entry.memory + INDEX_BYTES);
  else call.reply.null();
}

function stats({ reply }: ClientCall, node: Needs): void {
  const { memory, keyspace, scripting } = node;
  const { used } = memory;
  const peak = Math.max(memory.peak, used);
  const resident = process.memoryUsage.rss();
  const counts = Object.entries({
    "peak.allocated": peak,
    "total.allocated": used,
    "replication.backlog": node.replication.memory,
    "clients.normal": node.clients.memory,
    "aof.buffer": node.persistence.memory,
    "lua.caches": scripting.scripts.memory,
    "functions.caches": scripting.functions.memory,
    "overhead.total": used - keyspace.usedMemory,
    "keys.count": keyspace.size,
    "keys.bytes-per-key": keyspace.size === 0 ? 0 : Math.round(used / keyspace.size),
    "dataset.bytes": keyspace.usedMemory,
    "allocator.resident": resident,
    "fragmentation.bytes": keyspace.wastedMemory,
  });
  const ratios = Object.entries({
    "dataset.percentage": (100 * keyspace.usedMemory) / used,
    "peak.percentage": (100 * used) / peak,
    fragmentation: 1 + keyspace.wastedMemory / used,
  });
  reply.map(counts.length + ratios.length);
  for (const [name, count] of counts) {
    reply.text(name);
    reply.integer(count);
  }
  for (const [name, ratio] of ratios) {
    reply.text(name);
    reply.double(Number.isFinite(ratio) ? ratio : 0);
  }
}

function diagnose({ keyspace, memory, clients }: Needs): string {
  const mebibytes = (bytes: number): string => `${Math.round(bytes / MIB)} MiB`;
  const stands = (bytes: number): boolean => bytes > 32 * MIB && bytes > keyspace.usedMemory / 2;
  const findings = [
    memory.overLimit && "The node is past maxmemory. Raise it, add shards, or choose a maxmemory-policy that evicts.",
    stands(keyspace.wastedMemory) &&
      `${mebibytes(keyspace.wastedMemory)} are freed but still resident. Compaction returns them, except during a snapshot.`,
    stands(clients.memory) &&
      `Clients hold ${mebibytes(clients.memory)}. CLIENT LIST shows which; maxmemory-clients limits them.`,
    stands(memory.notCounted) &&
      `Replication and the AOF hold ${mebibytes(memory.notCounted)}. A replica or the disk may be slow.`,
  ];
  return `${findings.filter(Boolean).join("\n") || "No memory problem was found."}\n`;
}

function describeAllocator({ keyspace, reply }: ClientCall): void {
  reply.verbatim(`used:${keyspace.usedMemory}\nwasted:${keyspace.wastedMemory}\nreleased:${keyspace.releasedMemory}\n`);
}

function purge({ reply }: ClientCall, node: Needs): void {
  node.housekeeping.reclaim();
  reply.ok();
}

export const memoryCommands: AdminFamily<Needs> = {
  group: "server",
  commands: [
    {
      name: "memory",
      arity: -2,
      subcommands: [
        {
          name: "usage",
          arity: -3,
          flags: "readonly",
          keys: [keyAt(2, "RO")],
          summary: "Gives the bytes that a key takes.",
          run: usage,
        },
        { name: "stats", arity: 2, tips: REPORT, summary: "Breaks the node's memory down.", run: stats },
        {
          name: "doctor",
          arity: 2,
          tips: REPORT,
          summary: "Looks for memory problems.",
          run: ({ reply }, node) => reply.verbatim(diagnose(node)),
        },
        {
          name: "malloc-stats",
          arity: 2,
          tips: REPORT,
          summary: "Gives the keyspace allocator's byte counts.",
          run: describeAllocator,
        },
        {
          name: "purge",
          arity: 2,
          tips: "request_policy:all_shards response_policy:all_succeeded",
          summary: "Starts returning freed memory now.",
          run: purge,
        },
      ],
    },
  ],
};
