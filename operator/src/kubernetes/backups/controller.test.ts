import { beforeEach, expect, jest, test } from "@jest/globals";
import { once } from "node:events";
import { mockCluster } from "../../../../test/support/mock-kubernetes.ts";
import { waitFor } from "../../../../test/support/wait.ts";
import * as realEngine from "../../backup/index.ts";

// The engine has its own tests against real servers. These are about what the controller makes of its outcomes.
const engine = { takeBackup: jest.fn(), findBackup: jest.fn(), removeBackup: jest.fn() };
jest.unstable_mockModule("../../backup/index.ts", () => ({ ...realEngine, ...engine }));
const { BackupController } = await import("./controller.ts");

const manifest = {
  startedAt: "2026-03-01T03:00:00Z",
  completedAt: "2026-03-01T03:01:00Z",
  shards: [{ bytes: 5 }, { bytes: 7 }],
};
const s3 = { bucket: "b", secretName: "s3" };

beforeEach(() => {
  jest.resetAllMocks();
  engine.takeBackup.mockResolvedValue(manifest);
});

async function backedUp(backup = {}) {
  const kube = await mockCluster({ backup: { s3, ...backup } });
  kube.putSecret("s3", { AWS_ACCESS_KEY_ID: "id", AWS_SECRET_ACCESS_KEY: "key" });
  const managed = {
    cluster: (await kube.prepare()).cluster,
    owner: kube.owner,
    serving: true,
    held: false,
    events: { emit: jest.fn() },
    whenSlotsRest: async () => void (managed.held = true),
    releaseSlots: () => void (managed.held = false),
  };
  const controller = new BackupController(kube.context, { get: () => managed });
  return {
    ...kube,
    managed,
    controller,
    ask: (status?) =>
      kube.mock.put("redisclusterbackups", {
        metadata: { name: "now" },
        spec: { clusterName: "cache" },
        status,
        apiVersion: "slotkeeper.dev/v1",
        kind: "RedisClusterBackup",
      }),
    async pass() {
      await kube.caughtUp();
      await controller.pass("default/cache");
      return kube.mock.get("redisclusterbackups", "now")?.status;
    },
  };
}

test("a backup waits for the cluster, runs while slots are held, and is taken once", async () => {
  await using kube = await backedUp();
  engine.takeBackup.mockImplementation(async () => kube.managed.held && manifest);
  const { uid } = kube.ask().metadata;
  kube.managed.serving = false;
  expect(await kube.pass()).toEqual({ phase: "Pending", message: "waiting until cache serves all of its slots" });
  kube.managed.serving = true;
  expect(await kube.pass()).toMatchObject({
    phase: "Completed",
    shards: 2,
    bytes: 12,
    folder: `default/cache/now-${uid.slice(0, 8)}`,
  });
  await kube.pass();
  expect(engine.takeBackup).toHaveBeenCalledTimes(1);
  expect(kube.managed.held).toBe(false);
});

test("a busy cluster is waited for without end, and a failing store is tried three times", async () => {
  await using kube = await backedUp();
  kube.ask();
  engine.takeBackup.mockRejectedValue(new realEngine.ClusterBusyError("a slot is moving"));
  for (let pass = 0; pass < 4; pass++) expect((await kube.pass()).phase).toBe("Pending");
  engine.takeBackup.mockRejectedValue(new Error("no such bucket"));
  expect([await kube.pass(), await kube.pass(), await kube.pass()]).toMatchObject([
    { phase: "Pending" },
    { phase: "Pending" },
    { phase: "Failed", message: "no such bucket" },
  ]);
  expect(kube.managed.events.emit.mock.calls).toMatchObject([[{ type: "Warning", reason: "BackupFailed" }]]);
});

test("a backup that a dead operator had finished is not taken again", async () => {
  await using kube = await backedUp();
  kube.ask({ phase: "Running", folder: "default/cache/now" });
  engine.findBackup.mockResolvedValue(manifest);
  expect((await kube.pass()).phase).toBe("Completed");
  expect(engine.takeBackup).not.toHaveBeenCalled();
});

test("deleting a running backup stops it and frees the slots", async () => {
  await using kube = await backedUp();
  engine.takeBackup.mockImplementation(({ signal }) => once(signal, "abort").then(() => signal.throwIfAborted()));
  kube.ask();
  const pass = kube.pass();
  await waitFor("the backup", () => engine.takeBackup.mock.calls.length);
  kube.mock.delete("redisclusterbackups", "now");
  await kube.caughtUp();
  kube.controller.cancelIfDeleted("default/cache");
  expect(await pass).toBeUndefined();
  expect(kube.managed.held).toBe(false);
});

test("an old scheduled backup goes with its files, but not while it is being restored", async () => {
  await using kube = await backedUp({ keep: 1 });
  const labels = { "slotkeeper.dev/scheduled-by": kube.owner.uid };
  for (const name of ["old", "new"]) {
    const status = { phase: "Completed", s3: { ...s3, prefix: "", region: "r" }, folder: name };
    kube.mock.put("redisclusterbackups", { metadata: { name, labels }, spec: { clusterName: "cache" }, status });
  }
  kube.managed.restoresFrom = "old";
  await kube.pass();
  expect(engine.removeBackup).not.toHaveBeenCalled();
  kube.managed.restoresFrom = undefined;
  await kube.pass();
  expect(engine.removeBackup.mock.calls.map(([, folder]) => folder)).toEqual(["old"]);
  expect(kube.mock.all("redisclusterbackups").map(({ metadata }) => metadata.name)).toEqual(["new"]);
});

test("an old backup that cannot be removed is reported, and does not shelter newer ones", async () => {
  await using kube = await backedUp({ keep: 1 });
  const labels = { "slotkeeper.dev/scheduled-by": kube.owner.uid };
  for (const [name, bucket] of Object.entries({ unreachable: "former", old: "b", new: "b" })) {
    const status = { phase: "Completed", s3: { bucket, prefix: "", region: "r", secretName: "deleted" }, folder: name };
    kube.mock.put("redisclusterbackups", { metadata: { name, labels }, spec: { clusterName: "cache" }, status });
  }
  await kube.pass();
  expect(kube.mock.all("redisclusterbackups").map(({ metadata }) => metadata.name)).toEqual(["unreachable", "new"]);
  expect(kube.managed.events.emit.mock.calls).toMatchObject([[{ reason: "BackupNotRemoved" }]]);
});

test("the operator's own role goes to no endpoint that a spec chooses, and reads no other namespace's backups", async () => {
  const { backupToRestore } = await import("./access.ts");
  const own = { bucket: "b", prefix: "", region: "r" };
  const open = (name, s3) =>
    backupToRestore(undefined, { namespace: "shop", spec: { bootstrap: { fromBackup: { name, s3 } } } });
  expect((await open("shop/cache/night", own)).storage.locate("x")).toBe("s3://b/x");
  await expect(open("shop/cache/night", { ...own, endpoint: "http://127.0.0.1:1" })).rejects.toThrow("s3.endpoint");
  for (const name of ["bank/cache/night", "shop/bank/cache/night", "shop/../night", "night"]) {
    await expect(open(name, own)).rejects.toThrow("only this namespace's backups");
  }
});
