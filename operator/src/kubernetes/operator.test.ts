import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test } from "@jest/globals";
import { MockApiServer } from "../../../test/support/api-server.ts";
import { waitFor } from "../../../test/support/wait.ts";
import { connectKubernetes } from "./inspect.ts";
import { runOperator } from "./operator.ts";

/** Long enough for the slowest machine. */
const leaseTimes = { durationMs: 900_000, validMs: 600_000, retryMs: 50 };

let mock, folder, kubeconfig;

beforeEach(async () => {
  mock = await MockApiServer.start();
  folder = await mkdtemp(join(tmpdir(), "slotkeeper-operator-"));
  await writeFile((kubeconfig = join(folder, "kubeconfig")), mock.kubeconfig);
});

afterEach(async () => {
  await mock[Symbol.asyncDispose]();
  await rm(folder, { recursive: true });
});

/** No pod ever starts here, so no node is dialled. */
function startOperator(options = {}) {
  const stop = new AbortController();
  const log = [];
  const logTo = { write: (line) => log.push(JSON.parse(line)) };
  const ended = runOperator({
    kubeconfig,
    leaseNamespace: "default",
    leaseTimes,
    metricsPort: 0,
    logTo,
    signal: stop.signal,
    ...options,
  });
  return { ended, log, [Symbol.asyncDispose]: () => (stop.abort(), ended.catch(() => {})) };
}

const create = (name, spec = {}, namespace = "default") =>
  mock.put("redisclusters", {
    apiVersion: "slotkeeper.dev/v1",
    kind: "RedisCluster",
    metadata: { name, namespace },
    spec,
  });
const statusOf = (name, namespace?) => mock.get("redisclusters", name, namespace).status;
const shards = () =>
  mock
    .all("statefulsets")
    .map(({ metadata }) => metadata.name)
    .sort();

test("a RedisCluster gets its shards and a status, and the lease is given up on stopping", async () => {
  create("cache", { shards: 2 });
  {
    await using _ = startOperator();
    await waitFor("status", () => statusOf("cache")?.shards?.length === 2);
  }
  expect(shards()).toEqual(["cache-shard-0", "cache-shard-1"]);
  expect(statusOf("cache")).toMatchObject({ observedGeneration: 1, phase: "Creating" });
  expect(mock.get("leases", "slotkeeper").spec.holderIdentity).toBe("");
});

test("a bad cluster, a hung cluster and an unreadable namespace hold up no other", async () => {
  let hung = false;
  const release = Promise.withResolvers();
  mock.intercept = ({ namespace, name }) => {
    if (namespace === "forbidden") return 403;
    return name === "hung-state" && (hung = true) ? release.promise : undefined;
  };
  create("bad", { config: { PORT: 1 } });
  create("hung");
  await using _ = startOperator({ namespaces: ["default", "forbidden"] });
  await waitFor("the hang", () => hung);
  create("well", { shards: 1 });
  create("elsewhere", {}, "unwatched");
  await waitFor(
    "the others",
    () => statusOf("well")?.shards?.length && mock.all("events").some(({ type }) => type === "Warning"),
  );
  expect(shards()).toEqual(["well-shard-0"]);
  expect(statusOf("bad").blockers).toEqual(["spec.config.PORT: the operator sets this directive; remove it"]);
  expect(statusOf("elsewhere", "unwatched")).toBeUndefined();
  release.resolve(500);
});

test("a standby changes nothing", async () => {
  mock.put("leases", {
    metadata: { name: "slotkeeper" },
    spec: { holderIdentity: "other", leaseDurationSeconds: 3600 },
  });
  create("cache");
  const asked = [];
  mock.intercept = ({ plural }) => void asked.push(plural);
  await using _ = startOperator();
  await waitFor("two attempts", () => asked.length >= 2);
  expect(new Set(asked)).toEqual(new Set(["leases"]));
  expect(mock.writes).toEqual([]);
});

test("an operator whose lease is taken stops with an error", async () => {
  await using operator = startOperator();
  await waitFor("the lease", () => operator.log.some(({ msg }) => msg === "leading"));
  mock.patch("leases", "slotkeeper", { spec: { holderIdentity: "other" } });
  await expect(operator.ended).rejects.toThrow("the leader lease could not be renewed");
});

test("the command line finds a cluster, even one whose spec was refused, and suggests a name", async () => {
  create("cache", { config: { PORT: 1 } });
  const kubernetes = connectKubernetes({ kubeconfig });
  expect((await kubernetes.getCluster("cache")).metadata.name).toBe("cache");
  await expect(kubernetes.getCluster("cahce")).rejects.toThrow("did you mean cache?");
  expect(() => connectKubernetes({ kubeconfig, context: "prod" })).toThrow(
    "no context prod; pass --context with one of: mock",
  );
});
