import { globSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { beforeAll, expect, test } from "@jest/globals";
import { Cluster } from "ioredis";
import { parseManifest } from "../../operator/src/api/manifest.ts";
import { startCluster } from "../../operator/src/index.ts";
import { revisionOf } from "../../operator/src/kubernetes/manifests/pod.ts";
import { findServerProgram } from "../../operator/src/local/server-program.ts";
import { Stage, STORY_TIMEOUT_MS } from "../integration/operator/stage.ts";
import { certificate } from "../integration/operator/tls-switch.ts";
import { freePortRun, Run, runCli, startCli } from "../support/cli.ts";
import { scratchFolder } from "../support/scratch.ts";
import { saveManifest } from "../support/up.ts";
import { builtRelease } from "./release.ts";

const KEYS = Array.from({ length: 200 }, (_, index) => `key:${index}`);
let release;

beforeAll(() => void (release = builtRelease()), 600_000);

const releasedCli = (args) => new Run([join(release, "dist/operator/src/cli/main.js"), ...args]);

/** One shard of the release's nodes, started as `program` would be, under this operator. */
function releasedShard(program) {
  const released = { ...program, args: [join(release, "dist/node-image/src/main.js")] };
  return Stage.running("slotkeeper", { shards: 1 }, { program: released });
}

async function withClient(port, use) {
  const client = new Cluster([{ host: "127.0.0.1", port }]);
  return use(client).finally(() => client.disconnect());
}

const fill = (client) =>
  Promise.all(KEYS.flatMap((key) => [client.set(key, key, "EX", 10_000), client.hset(`${key}:hash`, "field", key)]));

async function expectFilled(client) {
  const read = async (key) => [
    await client.get(key),
    (await client.ttl(key)) > 0,
    await client.hget(`${key}:hash`, "field"),
  ];
  expect(await Promise.all(KEYS.map(read))).toEqual(KEYS.map((key) => [key, true, key]));
}

test(
  "its folder opens whole and can grow, and its backup restores",
  async () => {
    const folder = scratchFolder();
    const spec = { shards: 2, storage: { size: "1Gi" } };
    const file = saveManifest(join(folder, "cluster.yaml"), spec);
    const port = await freePortRun(6);
    const up = ["up", "-f", file, "--dir", join(folder, "data"), "--port", port];
    const old = releasedCli(up);
    await old.prints(/Ready in/);
    await withClient(port, fill);
    expect(await releasedCli(["backup", join(folder, "backups"), "--address", `127.0.0.1:${port}`]).exited).toBe(0);
    expect(await old.signalGroup("SIGINT")).toBe(0);

    const current = startCli(up);
    await current.prints(/Ready in/);
    saveManifest(file, { ...spec, shards: 3 });
    await current.prints(/Ready in/);
    await withClient(port, expectFilled);

    await using empty = await startCluster({ shards: 1 });
    const restored = await runCli([
      "restore",
      join(folder, "backups"),
      "--address",
      `127.0.0.1:${empty.nodes[0].port}`,
    ]);
    expect(restored).toMatchObject({ code: 0 });
    await withClient(empty.nodes[0].port, expectFilled);
  },
  STORY_TIMEOUT_MS,
);

test(
  "its nodes are resharded by this operator, and then rolled to this node and to TLS, under writes",
  async () => {
    const program = await findServerProgram("slotkeeper", undefined);
    await using stage = await releasedShard(program);
    stage.startWriting();
    stage.edit({ shards: 2 });
    await stage.ready();
    const before = stage.pids();

    stage.edit({ tls: { secretName: "tls", allowPlaintext: true } }, { tls: await certificate() });
    await stage.blocked(/too old to change TLS/);
    stage.edit({}, { program });

    await stage.expectKeys();
    expect(stage.pids().filter((pid) => before.includes(pid))).toEqual([]);
  },
  STORY_TIMEOUT_MS,
);

test(
  "a scale-out from its nodes to today's goes by MIGRATE, and the next one atomically",
  async () => {
    const program = await findServerProgram("slotkeeper", undefined);
    await using stage = await releasedShard(program);
    const waysAfter = async (...change) => {
      stage.logged.length = 0;
      stage.edit(...change);
      await stage.ready();
      return ["move", "transfer"].filter((kind) => stage.logged.some(({ step }) => step === kind));
    };
    stage.startWriting();
    expect(await waysAfter({ shards: 2 }, { program })).toEqual(["move"]);
    expect(await waysAfter({ shards: 3 })).toEqual(["transfer"]);
    await stage.expectKeys();
  },
  STORY_TIMEOUT_MS,
);

test("its example resources mean what they did, and no pod of theirs would restart", async () => {
  const load = (path) => import(pathToFileURL(join(release, "dist/operator/src", path)).href);
  const [oldApi, oldPods] = [await load("api/manifest.js"), await load("kubernetes/manifests/pod.js")];
  const files = globSync(join(release, "examples/*.yaml")).filter((file) =>
    /^kind: RedisCluster$/m.test(readFileSync(file, "utf8")),
  );
  expect(files.length).toBeGreaterThan(3);
  for (const file of files) {
    const [{ spec: before }, { spec }] = [oldApi.parseManifest, parseManifest].map((parse) =>
      parse(readFileSync(file), file),
    );
    expect(spec).toMatchObject(before);
    expect(revisionOf({ spec, image: "image" })).toBe(oldPods.revisionOf({ spec: before, image: "image" }));
  }
});
