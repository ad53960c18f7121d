import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { MockApiServer } from "../../support/api-server.ts";
import { runCli } from "../../support/cli.ts";
import { scratchFolder } from "../../support/scratch.ts";

const folder = scratchFolder();
const KUBECONFIG = join(folder, "kubeconfig");
const servers = {};

/** Each namespace has one cluster, named after its server and itself. */
beforeAll(async () => {
  const clusters = [];
  for (const name of ["staging", "live"]) {
    servers[name] = await MockApiServer.start();
    clusters.push({ ...JSON.parse(servers[name].kubeconfig).clusters[0], name });
    for (const namespace of ["default", "shop"])
      servers[name].put("redisclusters", resource(`${name}-${namespace}`, namespace));
  }
  const contexts = [
    { name: "staging", context: { cluster: "staging", user: "me" } },
    { name: "live", context: { cluster: "live", user: "me", namespace: "shop" } },
  ];
  const users = [{ name: "me", user: {} }];
  writeFileSync(KUBECONFIG, JSON.stringify({ clusters, users, contexts, "current-context": "staging" }));
});
afterAll(() => Promise.all(Object.values(servers).map((server) => server[Symbol.asyncDispose]())));

function resource(name, namespace) {
  return { apiVersion: "slotkeeper.dev/v1", kind: "RedisCluster", metadata: { name, namespace }, spec: {} };
}

async function shownBy(args, env) {
  const { code, stdout, stderr } = await runCli([...args, "-o", "json"], env);
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  return JSON.parse(stdout).name;
}

test.each([
  [[], "staging-default"],
  [["-n", "shop"], "staging-shop"],
  [["--context", "live"], "live-shop"],
  [["--context", "live", "-n", "default"], "live-default"],
])("status %j shows %s", async (args, name) => {
  expect(await shownBy(["status", ...args], { KUBECONFIG })).toBe(name);
});

test("--kubeconfig wins over KUBECONFIG", async () => {
  const env = { KUBECONFIG: join(folder, "live-only") };
  writeFileSync(env.KUBECONFIG, servers.live.kubeconfig);
  expect(await shownBy(["status", "--kubeconfig", KUBECONFIG], env)).toBe("staging-default");
});

test("plan looks for the cluster in the context that is named", async () => {
  const file = join(folder, "next.yaml");
  writeFileSync(file, JSON.stringify(resource("live-shop")));
  expect(await shownBy(["plan", "-f", file, "--context", "live"], { KUBECONFIG })).toBe("live-shop");
  expect(await runCli(["plan", "-f", file], { KUBECONFIG })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("there is no RedisCluster live-shop in the namespace default"),
  });
});

test("an unknown context is refused, never replaced by the current one", async () => {
  expect(await runCli(["status", "--context", "lvie"], { KUBECONFIG })).toEqual({
    code: 1,
    stdout: "",
    stderr: expect.stringContaining("no context lvie; pass --context with one of: staging, live"),
  });
});
