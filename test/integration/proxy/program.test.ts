import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { reserveFreePort } from "../../../operator/src/local/ports.ts";
import { freePortRun, runCli, startCli } from "../../support/cli.ts";
import { startNode, stopNodes } from "../../support/node.ts";
import { RespClient } from "../../support/resp-client.ts";
import { scratchFolder } from "../../support/scratch.ts";
import { saveManifest } from "../../support/up.ts";
import { waitFor } from "../../support/wait.ts";
import { during, orderedRounds } from "./changes.ts";
import { pipeline } from "./proxied.ts";

let node;

beforeAll(async () => {
  node = await startNode();
  await node.call("CLUSTER", "ADDSLOTSRANGE", 0, 16383);
  await node.call("ACL", "SETUSER", "layout", "on", ">layout", "+cluster|nodes", "+cluster|info", "+command");
  await waitFor("the node to serve", () => node.call("SET", "large", "x".repeat(2 ** 17)));
});
afterAll(stopNodes);

async function startProxy(...flags) {
  const { port, release } = await reserveFreePort();
  const address = ["--address", `127.0.0.1:${node.port}`, "--user", "layout"];
  const run = startCli(["proxy", ...address, "--port", port, "--metrics-port", port + 10_000, ...flags], {
    REDISCLI_AUTH: "layout",
  });
  void run.exited.then(release);
  await run.prints(/Ready to accept/);
  const get = (path) => fetch(`http://127.0.0.1:${port + 10_000}${path}`);
  const metric = async (name) =>
    Number(new RegExp(`^slotkeeper_proxy_${name} (.*)`, "m").exec(await (await get("/metrics")).text())[1]);
  return { run, get, metric, connect: () => RespClient.connect(port) };
}

test("a client has its own user's rights, and a login that is withdrawn gets nobody onto a shared link", async () => {
  const { connect } = await startProxy();
  await node.call("ACL", "SETUSER", "app", "on", ">old", "~app:*", "&app:*", "+@all", "-@dangerous");
  const [stranger, app] = [await connect(), await connect()];
  await stranger.call("GET", "any");
  expect(
    await pipeline(app, [
      ["AUTH", "app", "wrong"],
      ["AUTH", "app", "old"],
      ["SET", "app:1", 1],
      ["GET", "any"],
      ["SUBSCRIBE", "any"],
      ["CLIENT", "LIST"],
      ["ACL", "WHOAMI"],
    ]),
  ).toEqual([
    expect.stringMatching(/^-WRONGPASS/),
    "OK",
    "OK",
    ...[1, 2, 3].map(() => expect.stringMatching(/^-NOPERM/)),
    "app",
  ]);
  expect((await pipeline(app, [["MULTI"], ["INCR", "app:{1}"], ["INCR", "other:{1}"], ["EXEC"]]))[3]).toMatch(
    /^-EXECABORT .*NOPERM/,
  );

  await node.call("ACL", "SETUSER", "app", "resetpass", ">new");
  await node.call("ACL", "SETUSER", "default", ">secret");
  try {
    const late = await connect();
    expect(await pipeline(late, [["GET", "any"], ["AUTH", "app", "old"], ["HELLO", 3], ["PING"]])).toEqual(
      ["NOAUTH", "WRONGPASS", "NOAUTH", "NOAUTH"].map((code) => expect.stringMatching(`^-${code}`)),
    );
    expect(await late.call("HELLO", 3, "AUTH", "app", "new")).toMatchObject({ proto: 3 });
    expect(await app.call("GET", "app:1")).toBe("1");
    await expect(app.call("BLPOP", "app:list", 0)).rejects.toThrow("WRONGPASS");
    await app.closed;
  } finally {
    await node.call("ACL", "SETUSER", "default", "nopass");
  }
});

test("a redirect that a script makes up leads nowhere", async () => {
  const { connect } = await startProxy("--timeout", 1);
  const stranger = await startNode();
  const script = `return redis.error_reply('MOVED 3300 127.0.0.1:${stranger.port}')`;
  await expect((await connect()).call("EVAL", script, 1, "b")).rejects.toThrow(/^CLUSTERDOWN .* MOVED/);
  expect((await stranger.client.info("stats")).total_connections_received).toBe("1");
});

test("a client that does not read is slowed down, and one that cannot be is dropped, while others are served", async () => {
  const { connect, metric } = await startProxy("--buffer-mib", 60);
  const [slow, subscriber, hoarder, other] = await Promise.all([1, 2, 3, 4].map(connect));
  await slow.call("GET", "large");
  await subscriber.call("SUBSCRIBE", "flood");
  for (const { socket } of [slow, subscriber]) socket.pause();
  const replies = Array.from({ length: 400 }, () => slow.call("GET", "large").then(({ length }) => length));
  await waitFor("replies to be held", () => metric("buffered_bytes"));
  expect(await other.call("STRLEN", "large")).toBe(2 ** 17);
  expect(await metric("buffered_bytes")).toBeLessThan(20 * 2 ** 20);

  await waitFor(
    "the subscriber to be dropped",
    async () => (await other.call("PUBLISH", "flood", "x".repeat(2 ** 22))) === 0,
  );
  hoarder.socket.write(`*1\r\n$400000000\r\n${"x".repeat(61 * 2 ** 20)}`);
  await hoarder.closed;

  expect(await metric("dropped_clients_total")).toBe(2);
  slow.socket.resume();
  expect(new Set(await Promise.all(replies))).toEqual(new Set([2 ** 17]));
});

test("SIGTERM lets commands and transactions that have begun finish", async () => {
  const { run, get, connect } = await startProxy();
  const [idle, waiter, transacting] = await Promise.all([1, 2, 3].map(connect));
  await Promise.all([idle.call("PING"), pipeline(transacting, [["MULTI"], ["RPUSH", "drain", "job"]])]);
  const popped = waiter.call("BLPOP", "drain", 0);
  await waitFor("the waiter to block", async () => (await node.client.info("clients")).blocked_clients === "1");
  expect((await get("/readyz")).status).toBe(200);

  run.process.kill("SIGTERM");
  await idle.closed;

  expect((await get("/readyz")).status).toBe(503);
  expect([await transacting.call("EXEC"), await popped, await run.exited]).toEqual([[1], ["drain", "job"], 0]);
});

test("it says what keeps it from starting", async () => {
  const address = ["--address", `127.0.0.1:${node.port}`];
  const outcomes = await Promise.all(
    [[], [...address, "--port", node.port], [...address, "--tls-cert", "x"]].map((flags) =>
      runCli(["proxy", ...flags]),
    ),
  );
  expect(outcomes.map(({ code, stderr }) => [code, stderr])).toEqual([
    [2, expect.stringContaining("--address HOST:PORT")],
    [1, expect.stringContaining("EADDRINUSE")],
    [2, expect.stringContaining("both --tls-cert and --tls-key")],
  ]);
  await startCli(["proxy", ...address, "--user", "layout", "--port", node.port], { REDISCLI_AUTH: "wrong" }).prints(
    /WRONGPASS.*check the password/,
  );
});

test("up runs it, and a client sees no error through a rolling upgrade", async () => {
  const spec = { shards: 2, proxy: {}, config: { "cluster-node-timeout": 30_000 } };
  const file = saveManifest(`${scratchFolder()}/cluster.yaml`, spec);
  const up = startCli(["up", "-f", file, "--port", await freePortRun(5)]);
  const [, port] = await up.prints(/Proxy +redis-cli -p (\d+)/);
  await up.prints(/Ready in/);
  const roll = async () => {
    saveManifest(file, { ...spec, image: "next" });
    await up.prints(/Ready in/);
  };
  const connect = () => RespClient.connect(Number(port));
  const popped = (await connect()).call("BLPOP", "jobs", 0);

  await during(roll, await orderedRounds({ connect }, "roll"));

  await (await connect()).call("RPUSH", "jobs", "job");
  expect(await popped).toEqual(["jobs", "job"]);
});
