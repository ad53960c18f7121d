import { execFile } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { encodeCommand } from "../../../node-image/src/protocol/resp-writer.ts";
import { startMember } from "../../support/cluster.ts";
import { stopNodes } from "../../support/node.ts";
import { REDIS_8, VALKEY_9 } from "../../support/stock.ts";
import { waitFor } from "../../support/wait.ts";
import { median } from "../local-cluster.ts";

const PROGRAMS = { slotkeeper: "slotkeeper", redis: REDIS_8.server, valkey: VALKEY_9.server };
export const SERVERS = Object.keys(PROGRAMS);

/** Of the requests, the share that is sent once more beforehand and not measured. */
export const WARM_UP = 0.15;
const LOAD_BATCH = 500;
const LONG_WAIT_MS = 600_000;

export const waitLong = (what, probe) => waitFor(what, probe, LONG_WAIT_MS);

/** A cluster of one node that has every slot. */
export async function startPrimary(server, config = {}) {
  const node = await startMember(server, { "cluster-announce-ip": "127.0.0.1", ...config });
  await node.call("CLUSTER", "ADDSLOTSRANGE", 0, 16383);
  await waitFor("a healthy cluster", async () => (await node.client.info("CLUSTER", "INFO")).cluster_state === "ok");
  return node;
}

/**
 * Runs `measure(server)` with the program of each server in turn, `rounds` times. It returns figures by name, and the result has
 * their medians by name and server.
 */
export function interleave(rounds, measure) {
  return inStep(rounds, async function* (server) {
    yield await measure(server).finally(stopNodes);
  });
}

/** `interleave` for figures that do not depend on speed, so that the servers may run at the same time. */
export function together(rounds, measure) {
  const running = new Map();
  return inStep(rounds, async function* (server) {
    running.set(server, Promise.allSettled([measure(server)]));
    yield {};
    const [{ value, reason }] = await running.get(server);
    if (reason) throw reason;
    yield value;
  });
}

/**
 * `interleave` for a generator of figures. The servers take turns at each of its steps, so that figures which are compared
 * are taken within seconds of each other, on a machine whose speed drifts.
 */
export async function inStep(rounds, measure) {
  const figures = {};
  for (let round = 0; round < rounds; round++) {
    const runs = new Map(SERVERS.map((server) => [server, measure(PROGRAMS[server])]));
    try {
      while (runs.size > 0) {
        for (const [server, run] of runs) {
          const { done, value = {} } = await run.next();
          if (done) runs.delete(server);
          for (const [name, figure] of Object.entries(value)) ((figures[name] ??= {})[server] ??= []).push(figure);
        }
      }
    } finally {
      await stopNodes();
    }
  }
  const medians = (byServer) => Object.fromEntries(SERVERS.map((server) => [server, median(byServer[server])]));
  return Object.fromEntries(Object.entries(figures).map(([name, byServer]) => [name, medians(byServer)]));
}

/** Of all the server's threads, in the kernel too. */
function processorMicroseconds({ process: { pid } }) {
  const ofThread = (thread) => parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, "latin1")) / 1000;
  return readdirSync(`/proc/${pid}/task`).reduce((sum, thread) => sum + ofThread(thread), 0);
}

/** The server's processor time for each of the `operations` that `work` does, in microseconds. */
export async function costOf(node, operations, work) {
  const before = processorMicroseconds(node);
  await work();
  return (processorMicroseconds(node) - before) / operations;
}

/** Thousands of requests a second, the 99th percentile in milliseconds and the cost of each, by redis-benchmark. */
export async function hammer(node, load, ...command) {
  const { requests, pipeline = 16, clients = 50, keys = 1_000_000, port = node.port } = load;
  const count = Math.ceil(requests);
  const flags = ["-h", node.host, "-p", port, "-n", count, "-c", clients, "-P", pipeline, "-r", keys, "--csv"];
  let stdout;
  const cost = await costOf(node, count, async () => {
    ({ stdout } = await promisify(execFile)(REDIS_8.benchmark, [...flags, ...command].map(String)));
  });
  const [perSecond, , , , , p99] = stdout.trim().slice(0, -1).split('","').slice(-7).map(Number);
  return { thousands: perSecond / 1000, p99, cost };
}

/** A result of `hammer` as figures for `inStep`. */
export function figuresOf(work, { thousands, p99, cost }) {
  return { [work]: thousands, [`${work}: p99`]: p99, [`${work}: cost`]: cost };
}

/**
 * Sends a command `count` times, with each `############` in it counting up from zero as redis-benchmark writes
 * `__rand_int__`. Every reply must be `replyBytes` long, which is all that is checked.
 */
export async function fill(node, count, words, replyBytes = "+OK\r\n".length) {
  const frame = encodeCommand(words);
  const places = [...frame.toString("latin1").matchAll(/#{12}/g)].map(({ index }) => index);
  const socket = connect({ host: node.host, port: node.port, noDelay: true });
  let received = 0;
  socket.on("data", (chunk) => (received += chunk.length));
  for (let sent = 0; sent < count;) {
    const batch = Buffer.alloc(frame.length * Math.min(LOAD_BATCH, count - sent), frame);
    for (let at = 0; at < batch.length; at += frame.length, sent++) {
      for (const place of places) batch.write(String(sent).padStart(12, "0"), at + place, "latin1");
    }
    socket.write(batch);
    while (received < (sent === count ? sent : sent - LOAD_BATCH) * replyBytes) await once(socket, "data");
  }
  socket.destroy();
  if (received !== count * replyBytes) throw new Error(`${node.server} did not accept ${words[0]}`);
}

/** Keys of 16 bytes with values of 64. */
export function fillStrings(node, count, { prefix = "key:", options = [] } = {}) {
  return fill(node, count, ["SET", `${prefix}############`, "v".repeat(64), ...options]);
}

/** After an idle while, in which any of the servers may finish a rehash or hand memory back. */
export async function residentBytes(node, idleMs = 3000) {
  await sleep(idleMs);
  return Number((await node.client.info("memory")).used_memory_rss);
}

/** The longest that a PING waits, in milliseconds, while `work` runs. */
export async function longestStall(node, work) {
  const client = await node.connect();
  let working = true;
  let longest = 0;
  const probing = (async () => {
    while (working) {
      const sent = performance.now();
      await client.attempt("PING");
      longest = Math.max(longest, performance.now() - sent);
      await sleep(1);
    }
  })();
  await work().finally(() => (working = false));
  await probing;
  return longest;
}
