import { readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { afterEach, expect, test } from "@jest/globals";
import { Access } from "../../../node-image/src/engine/acl/access.ts";
import { Config } from "../../../node-image/src/config/config.ts";
import { startStandalone, stopNodes, TestNode } from "../../support/node.ts";
import { infoShows } from "../../support/replication.ts";
import { RespClient } from "../../support/resp-client.ts";

afterEach(stopNodes);

async function loggedIn(node, ...credentials) {
  const client = await node.connect();
  await client.call("AUTH", ...credentials);
  return client;
}

async function withFiles(files, config) {
  const node = await TestNode.create({ config: { "cluster-enabled": "no", ...config } });
  for (const [name, text] of Object.entries(files)) writeFileSync(join(node.dir, name), text);
  return node;
}

test("requirepass closes everything but logging in", async () => {
  const node = await startStandalone({ config: { requirepass: "secret" } });
  await expect(node.call("SET", "k", "v")).rejects.toThrow(/^NOAUTH/);
  await expect(node.call("HELLO", 3)).rejects.toThrow(/^NOAUTH/);
  await expect(node.call("AUTH", "secre")).rejects.toThrow(/^WRONGPASS/);
  await expect(node.call("AUTH", "nobody", "secret")).rejects.toThrow(/^WRONGPASS/);
  expect(await node.call("HELLO", 3, "AUTH", "default", "secret")).toMatchObject({ proto: 3 });
  expect(await node.call("GET", "k")).toBeNull();
  await node.call("RESET");
  await expect(node.call("GET", "k")).rejects.toThrow(/^NOAUTH/);
});

test("a password rotates with an overlap, and no connection drops", async () => {
  const node = await startStandalone({ config: { requirepass: "old" } });
  const before = await loggedIn(node, "old");
  await before.call("ACL", "SETUSER", "default", ">new");
  await Promise.all([loggedIn(node, "old"), loggedIn(node, "new")]);
  await before.call("ACL", "SETUSER", "default", "<old");
  await expect(loggedIn(node, "old")).rejects.toThrow(/^WRONGPASS/);
  expect(await before.call("PING")).toBe("PONG");
});

test("a permission lost between MULTI and EXEC is enforced, and logged", async () => {
  const node = await startStandalone({ config: { user: ["app", "on", ">p", "+@all", "~*"] } });
  const app = await loggedIn(node, "app", "p");
  await Promise.all([app.call("MULTI"), app.call("SET", "k", "v")]);
  await node.call("ACL", "SETUSER", "app", "-set");
  expect((await app.call("EXEC"))[0].message).toMatch(/^NOPERM/);
  await expect(app.call("SET", "k", "v")).rejects.toThrow(/^NOPERM/);
  await expect(app.call("SET", "k", "v")).rejects.toThrow(/^NOPERM/);
  await node.call("HELLO", 3);
  expect(await node.call("GET", "k")).toBeNull();
  expect(await node.call("ACL", "LOG")).toMatchObject([
    { count: 2, reason: "command", context: "toplevel", object: "set", username: "app" },
    { count: 1, context: "multi" },
  ]);
});

test("a script has its caller's permissions, whatever keys it declares", async () => {
  const node = await startStandalone({ config: { user: ["app", "on", ">p", "+@all", "~app:*"] } });
  const app = await loggedIn(node, "app", "p");
  const write = (key) => app.call("EVAL", "return redis.call('SET', ARGV[1], 'v')", 0, key);
  expect(await write("app:1")).toBe("OK");
  await expect(write("other")).rejects.toThrow("No permissions to access a key");
  expect(await node.call("KEYS", "*")).toEqual(["app:1"]);
  expect((await node.call("ACL", "LOG"))[0]).toEqual(expect.arrayContaining(["lua", "other", "app"]));
});

test("deleting a user closes its connections, blocked ones too", async () => {
  const node = await startStandalone({ config: { user: ["app", "on", ">p", "+@all", "~*"] } });
  const app = await loggedIn(node, "app", "p");
  app.send("BLPOP", "queue", 0);
  await infoShows(node, "blocked_clients", 1);
  await node.call("ACL", "DELUSER", "app");
  await app.closed;
  await node.call("RPUSH", "queue", "job");
  expect(await node.call("LLEN", "queue")).toBe(1);
});

test("an ACL file is loaded whole or not at all, and saved with hashes only", async () => {
  const node = await withFiles({ "users.acl": "\ufeffuser app on >first +get ~*\r\n" }, { aclfile: "users.acl" });
  const file = join(node.dir, "users.acl");
  const app = await loggedIn(await node.start(), "app", "first");

  writeFileSync(file, "user app off\nuser other +nope\n");
  await expect(node.call("ACL", "LOAD")).rejects.toThrow(/line 2: user "other": "\+nope": Unknown command/);
  await loggedIn(node, "app", "first");

  writeFileSync(file, "user app on >second +set ~*\n");
  await node.call("ACL", "LOAD");
  expect(await app.call("SET", "k", "v")).toBe("OK");
  await node.call("ACL", "SAVE");
  expect(readFileSync(file, "utf8")).not.toContain("second");
  await node.kill();
  await loggedIn(await node.start(), "app", "second");
});

test("protected mode admits only loopback until there is a password", () => {
  const config = new Config();
  const access = new Access({ config, commands: { all: [] }, clients: { byId: new Map() } });
  const addresses = ["127.0.0.1", "::1", "::ffff:127.0.0.1", "192.0.2.1", "2001:db8::1", undefined];
  const admitted = () => addresses.filter((remoteAddress) => !access.connectionRefusal({ remoteAddress }));
  expect(admitted()).toEqual(addresses.slice(0, 3));
  config.set([["requirepass", "secret"]]);
  expect(admitted()).toEqual(addresses);
  config.set(Object.entries({ requirepass: "", "protected-mode": "no" }));
  expect(admitted()).toEqual(addresses);
});

test("DEBUG and the file paths are closed unless opened at start", async () => {
  const opened = { "enable-debug-command": "local", "enable-protected-configs": "local", unixsocket: "node.sock" };
  const [closed, open] = await Promise.all([startStandalone(), startStandalone({ config: opened })]);
  await expect(closed.call("DEBUG", "SLEEP", 0)).rejects.toThrow("DEBUG command not allowed");
  await expect(closed.call("CONFIG", "SET", "dbfilename", "x")).rejects.toThrow("can't set protected config");
  await expect(closed.call("CONFIG", "SET", "enable-debug-command", "yes")).rejects.toThrow("immutable");
  const local = new RespClient(connect(join(open.dir, "node.sock")));
  expect(await local.call("DEBUG", "POPULATE", 3)).toBe("OK");
  expect(await open.call("GET", "key:2")).toBe("value:2");
  expect(await open.call("CONFIG", "SET", "dbfilename", "x")).toBe("OK");
});

test("a renamed command answers only to its new name", async () => {
  const node = await startStandalone({ config: { "rename-command": ["FLUSHALL", "erase"] } });
  await expect(node.call("FLUSHALL")).rejects.toThrow("unknown command");
  expect(await node.call("ERASE")).toBe("OK");
});

test("no secret reaches the log, SLOWLOG or MONITOR", async () => {
  const node = await startStandalone({ config: { loglevel: "debug", "slowlog-log-slower-than": 0 } });
  const monitor = await node.connect();
  await monitor.call("MONITOR");
  await node.call("CONFIG", "SET", "masterauth", "hunter2", "timeout", 0, "cluster-secret", "hunter2-hunter2-hunter2");
  await node.client.attempt("CONFIG", "SET", "requirepas", "hunter2");
  await node.call("ACL", "SETUSER", "app", "on", ">hunter2", "+@all");
  await node.call("AUTH", "app", "hunter2");
  await node.call("HELLO", 2, "AUTH", "app", "hunter2", "SETNAME", "me");
  expect(await monitor.next()).toMatch(/"AUTH" "\(redacted\)" "\(redacted\)"$/);
  expect(await monitor.next()).toMatch(/"HELLO" "2" "AUTH" "\(redacted\)" "\(redacted\)" "SETNAME" "me"$/);
  const slow = JSON.stringify(await node.call("SLOWLOG", "GET"));
  expect(slow).toContain('"masterauth","(redacted)","timeout","0"');
  await node.kill("SIGTERM");
  expect(slow + node.output).not.toContain("hunter2");
});
