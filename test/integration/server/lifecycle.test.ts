import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, rmdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test } from "@jest/globals";
import { NODE_MAIN, startStandalone, stopNodes, TestNode } from "../../support/node.ts";
import { waitFor } from "../../support/wait.ts";

afterEach(stopNodes);

async function refusal(config) {
  const node = await TestNode.create({ config: { "cluster-enabled": "no", ...config } });
  node.spawn();
  expect(await node.exited).toBe(1);
  expect(node.output).toMatch(/^slotkeeper: .*\n$/);
  return node.output;
}

test.each([
  [{ maxmemroy: 1 }, "did you mean maxmemory?"],
  [{ port: 0 }, "nowhere to listen"],
  [{ user: ["app", "+nope"] }, 'user "app": "+nope": Unknown command'],
  [{ user: ["app", "on"], aclfile: "users.acl" }, "not in both"],
  [{ aclfile: "gone.acl" }, "cannot read"],
  [{ "tls-cluster": "yes" }, "tls-cert-file is not set"],
  [{ "rename-command": ["nope", "x"] }, "No such command"],
  [{ logfile: "gone/node.log" }, "logfile: ENOENT"],
])("%j stops the start with one line", async (config, cause) => {
  expect(await refusal(config)).toContain(cause);
});

test("a taken port or socket stops the start, and its owner goes on", async () => {
  const owner = await startStandalone({ config: { unixsocket: "node.sock" } });
  const unixsocket = join(owner.dir, "node.sock");
  expect(await refusal({ port: owner.port })).toContain(`port ${owner.port} of 127.0.0.1: it is already in use`);
  expect(await refusal({ unixsocket })).toContain("already in use");
  expect(existsSync(unixsocket)).toBe(true);
  expect(await owner.call("PING")).toBe("PONG");
});

test("the socket and the pidfile are replaced after a crash and removed by a shutdown", async () => {
  const node = await startStandalone({ config: { unixsocket: "node.sock", unixsocketperm: 700, pidfile: "node.pid" } });
  const [socket, pidfile] = [join(node.dir, "node.sock"), join(node.dir, "node.pid")];
  await node.kill();
  await node.start();
  expect(statSync(socket).mode & 0o777).toBe(0o700);
  expect(readFileSync(pidfile, "utf8")).toBe(`${node.process.pid}\n`);
  expect(await node.kill("SIGTERM")).toBe(0);
  expect([socket, pidfile].filter(existsSync)).toEqual([]);
});

test("SHUTDOWN saves when told to, and a node that cannot save goes on", async () => {
  const node = await startStandalone();
  await node.call("SET", "k", "kept");
  const obstacle = join(node.dir, "dump.rdb");
  mkdirSync(obstacle);
  await expect(node.call("SHUTDOWN", "SAVE")).rejects.toThrow("Errors trying to SHUTDOWN");
  rmdirSync(obstacle);
  await node.call("CONFIG", "SET", "stop-writes-on-bgsave-error", "no");
  await node.call("SET", "later", "kept");
  node.client.send("SHUTDOWN", "SAVE");
  expect(await node.exited).toBe(0);
  await node.start();
  expect(await node.call("MGET", "k", "later")).toEqual(["kept", "kept"]);
});

test("a shutdown that waits for a replica can be aborted, or hurried", async () => {
  const primary = await startStandalone({ config: { "shutdown-timeout": 3600, "repl-timeout": 3600 } });
  const replica = await startStandalone({ config: { replicaof: [primary.host, primary.port] } });
  await primary.call("SET", "k", 1);
  await primary.call("WAIT", 1, 0);
  replica.process.kill("SIGSTOP");
  await primary.call("SET", "k", 2);

  const stopping = () => waitFor("the shutdown", async () => (await primary.client.info()).shutdown_in_progress);
  const asked = (await primary.connect()).attempt("SHUTDOWN");
  await stopping();
  expect(await primary.call("SHUTDOWN", "ABORT")).toBe("OK");
  expect((await asked).message).toMatch("Errors trying to SHUTDOWN");
  expect(await primary.call("INCR", "k")).toBe(3);

  primary.process.kill("SIGINT");
  await stopping();
  expect(await primary.kill("SIGINT")).toBe(0);
});

test("CONFIG REWRITE carries settings and users over a restart", async () => {
  const node = await TestNode.create({ config: { "cluster-enabled": "no" } });
  node.file = join(node.dir, "redis.conf");
  writeFileSync(node.file, "# mine\ndaemonize yes\nactivedefrag yes\n");
  await node.start();
  expect(node.output.match(/no effect here: .*"/g)).toEqual(['no effect here: daemonize, activedefrag"']);
  await node.call("CONFIG", "SET", "maxmemory", "1Gi", "masterauth", 'x"\nport 1');
  await node.call("ACL", "SETUSER", "app", "on", ">p", "~it's*", "(+get", "~*)");
  const settings = () => Promise.all([node.call("CONFIG", "GET", "*"), node.call("ACL", "LIST")]);
  const before = await settings();
  await node.call("CONFIG", "REWRITE");
  await node.kill();
  await node.start();
  expect(await settings()).toEqual(before);
});

test("--version answers as redis-server's does", () => {
  const { stdout } = spawnSync(process.execPath, [NODE_MAIN, "--version"], { encoding: "utf8" });
  expect(stdout).toMatch(/^Slotkeeper \d\S+ server v=8\.8\.0\n$/);
});
