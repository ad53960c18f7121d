/** What the benchmarks of the command line share: a running `slotkeeper up`, and keys to put in a cluster. */
import { spawn } from "node:child_process";
import { hash } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { slotOf } from "../../node-image/src/protocol/slots.ts";
import { callNode } from "../support/cluster-data.ts";
import { RespClient } from "../support/resp-client.ts";
import { CLI_MAIN, reservePortRun, saveManifest } from "../support/up.ts";

const BATCH = 10_000;

export const median = (figures) => figures.toSorted((a, b) => a - b)[figures.length >> 1];

export async function secondsFor(action) {
  const start = performance.now();
  await action();
  return (performance.now() - start) / 1000;
}

/** Runs `slotkeeper up` on a manifest for as long as `job` takes. `job` starts when the process does. */
export async function withUp(spec, job) {
  const folder = mkdtempSync(join(tmpdir(), "slotkeeper-bench-"));
  const file = saveManifest(join(folder, "cluster.yaml"), spec);
  const { port, release } = await reservePortRun(8);
  const up = spawn(process.execPath, [CLI_MAIN, "up", "-f", file, "--port", String(port)], {
    stdio: ["ignore", "pipe", "inherit"],
  });
  const exited = once(up, "exit");
  const lines = createInterface({ input: up.stdout })[Symbol.asyncIterator]();
  const prints = async (pattern) => {
    for (let line; !pattern.test((line = await lines.next()).value);) if (line.done) throw new Error("up has ended");
  };
  try {
    return await job({ seed: { host: "127.0.0.1", port }, prints, edit: (next) => saveManifest(file, next) });
  } finally {
    up.kill("SIGINT");
    await exited;
    release();
    rmSync(folder, { recursive: true });
  }
}

/** Writes keys of 16 + 64 bytes to their primaries, and waits for `replicas` of each to have them. */
export async function loadKeys(seed, count, replicas) {
  await forEachPrimary(seed, count, async (client, keys) => {
    for (let at = 0; at < keys.length; at += BATCH) {
      const batch = keys.slice(at, at + BATCH);
      for (const key of batch) client.send("SET", key, valueOf(key));
      for (const key of batch) if ((await client.next()) !== "OK") throw new Error(`${key} was refused`);
    }
    await client.call("WAIT", replicas, 0);
  });
}

export async function countLostKeys(seed, count) {
  let lost = 0;
  await forEachPrimary(seed, count, async (client, keys) => {
    for (let at = 0; at < keys.length; at += BATCH) {
      const batch = keys.slice(at, at + BATCH);
      for (const key of batch) client.send("GET", key);
      for (const key of batch) if ((await client.next()) !== valueOf(key)) lost++;
    }
  });
  return lost;
}

/** Not repetitive, so that it does not compress. */
const valueOf = (key) => hash("sha256", key);

async function forEachPrimary(seed, count, job) {
  const ports = [];
  for (const [first, last, [, port]] of await callNode(seed, "CLUSTER", "SLOTS")) {
    for (let slot = first; slot <= last; slot++) ports[slot] = port;
  }
  const keys = Array.from({ length: count }, (_, index) => `key:${String(index).padStart(12, "0")}`);
  const jobs = [...Map.groupBy(keys, (key) => ports[slotOf(Buffer.from(key))])].map(async ([port, own]) => {
    const client = await RespClient.connect(port);
    await job(client, own).finally(() => client.close());
  });
  await Promise.all(jobs);
}
