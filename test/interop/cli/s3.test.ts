import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer, request } from "node:http";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { S3Storage, takeBackup } from "../../../operator/src/backup/index.ts";
import { startCluster } from "../../../operator/src/index.ts";
import { freePortRun, runCli, startCli } from "../../support/cli.ts";
import { lostKeys, writeKeys } from "../../support/cluster-data.ts";
import { S3_CREDENTIALS, startS3Server } from "../../support/s3-server.ts";
import { scratchFolder } from "../../support/scratch.ts";
import { startTokenService } from "../../support/token-service.ts";
import { describeWith } from "../../support/tools.ts";
import { saveManifest } from "../../support/up.ts";
import { waitFor } from "../../support/wait.ts";

const MIB = 1024 * 1024;
const KEYS = { AWS_ACCESS_KEY_ID: S3_CREDENTIALS.accessKeyId, AWS_SECRET_ACCESS_KEY: S3_CREDENTIALS.secretAccessKey };

describeWith(["rclone"], "backups on an S3 server", () => {
  let s3;
  const proxies = [];
  const storageOf = (prefix, changes = {}) => new S3Storage({ ...s3.location, prefix, ...changes });

  /** A storage whose requests are noted, and pass through `meddle` first, which may answer them itself. */
  async function watchedStorage(prefix, meddle = () => false) {
    const requests = [];
    const proxy = createServer((incoming, response) => {
      const { method, url, headers } = incoming;
      const query = /partNumber=\d+|uploads=/.exec(url)?.[0];
      requests.push(`${method} ${query ?? headers.range ?? ""}`.trim());
      if (meddle(requests, response)) return;
      const relay = (reply) => reply.pipe(response.writeHead(reply.statusCode, reply.headers));
      incoming.pipe(
        request(s3.location.endpoint + url, { method, headers }, relay).on("error", () => response.destroy()),
      );
    });
    proxies.push(proxy);
    await once(proxy.listen(0, "127.0.0.1"), "listening");
    return { requests, storage: storageOf(prefix, { endpoint: `http://127.0.0.1:${proxy.address().port}` }) };
  }

  beforeAll(async () => (s3 = await startS3Server()));
  afterAll(async () => {
    for (const proxy of proxies) proxy.close().closeAllConnections();
    await s3.stop();
  });

  test("a large file goes up in parts, and a part that is turned away is sent again", async () => {
    const { storage, requests } = await watchedStorage(
      "parts",
      (seen, response) => seen.length === 3 && response.writeHead(503).end(),
    );
    const content = randomBytes(16 * MIB + 1);
    await storage.write("one/file", [content.subarray(0, 5), content.subarray(5)]);
    expect(requests).toEqual(["POST uploads=", ...[1, 2, 2, 3].map((part) => `PUT partNumber=${part}`), "POST"]);
    expect(readFileSync(join(s3.folder, "parts/one/file")).equals(content)).toBe(true);
  });

  test("an upload whose source breaks is abandoned", async () => {
    const { storage, requests } = await watchedStorage("broken");
    function* breaking() {
      yield Buffer.alloc(9 * MIB);
      throw new Error("the source broke");
    }
    await expect(storage.write("one/file", breaking())).rejects.toThrow("the source broke");
    expect(requests).toEqual(["POST uploads=", "PUT partNumber=1", "DELETE"]);
    expect(await storage.list("")).toEqual([]);
  });

  test("a download that breaks goes on where it was", async () => {
    const content = randomBytes(100_000);
    await storageOf("resumed").write("one/file", [content]);
    let breakOff;
    const { storage, requests } = await watchedStorage("resumed", (seen, response) => {
      if (seen.length > 1) return false;
      response.writeHead(200, { "content-length": content.length }).write(content.subarray(0, 1000));
      return (breakOff = () => response.destroy());
    });
    const chunks = [];
    for await (const chunk of storage.read("one/file")) {
      chunks.push(chunk);
      breakOff();
    }
    expect(requests).toEqual(["GET", expect.stringMatching(/^GET bytes=\d+-$/)]);
    expect(Buffer.concat(chunks).equals(content)).toBe(true);
  });

  test("a listing goes on past one page, under a prefix that needs escaping", async () => {
    const folder = join(s3.folder, "a&b +ü/one");
    mkdirSync(folder, { recursive: true });
    for (let index = 0; index < 1001; index++) writeFileSync(join(folder, `f${index}`), "x");
    const storage = storageOf("/a&b +ü/");
    expect(new Set((await storage.list("on")).map(({ path }) => path)).size).toBe(1001);
    expect((await buffer(storage.read("one/f7"))).toString()).toBe("x");
  });

  test.each([
    [
      { credentials: { ...S3_CREDENTIALS, secretAccessKey: "wrong" } },
      /SignatureDoesNotMatch; check AWS_SECRET_ACCESS_KEY/,
    ],
    [{ bucket: "absent" }, /NoSuchBucket; create the bucket first/],
  ])("%j is refused with the way out", async (changes, message) => {
    await expect(storageOf("", changes).list("")).rejects.toThrow(message);
  });

  test("backup keeps the newest, and restore loads it", async () => {
    await using source = await startCluster({ shards: 2 });
    await using target = await startCluster({ shards: 1 });
    const env = { ...KEYS, AWS_ENDPOINT_URL: s3.location.endpoint };
    const run = (command, { nodes }, ...more) =>
      runCli([command, "s3://backups/cache", "--address", `127.0.0.1:${nodes[0].port}`, ...more], env);
    expect(await run("backup", source, "--name", "empty")).toMatchObject({ code: 0 });
    await writeKeys(source.nodes, 1000);
    expect(await run("backup", source, "--name", "full", "--keep", 1)).toMatchObject({ code: 0 });
    expect(
      readdirSync(join(s3.folder, "cache"), { recursive: true })
        .filter((path) => path.includes("/"))
        .sort((a, b) => a.localeCompare(b)),
    ).toEqual(["manifest.json", "shard-0.rdb", "shard-1.rdb"].map((file) => `full/${file}`));

    expect(await run("restore", target)).toMatchObject({ code: 0, stderr: "" });
    expect(await lostKeys(target.nodes, 1000)).toEqual([]);
  });

  test.each(["webIdentity", "podIdentity"])("a backup is taken with no keys but a token: %s", async (kind) => {
    using service = await startTokenService((token) => token === "trusted");
    await using source = await startCluster({ shards: 1 });
    await writeKeys(source.nodes, 10);
    const file = join(scratchFolder(), "token");
    const env = { ...service[kind](file), AWS_ENDPOINT_URL: s3.location.endpoint };
    const backUp = () =>
      runCli(["backup", `s3://backups/${kind}`, "--address", `127.0.0.1:${source.nodes[0].port}`], env);

    writeFileSync(file, "stranger");
    expect(await backUp()).toMatchObject({ code: 2, stderr: expect.stringContaining("S3 needs credentials") });
    writeFileSync(file, "trusted");
    expect(await backUp()).toMatchObject({ code: 0 });
    expect(service.tokens.filter((token) => token === "trusted")).toHaveLength(1);
    expect((await runCli(["restore", `s3://backups/${kind}`, "--verify-only"], env)).stdout).toContain("10 keys");
  });

  test("a role's keys are renewed before they run out, with the token of that moment", async () => {
    using service = await startTokenService(() => true, { lifetimeMs: 1000 });
    const file = join(scratchFolder(), "token");
    const variables = service.podIdentity(file);
    Object.assign(process.env, variables);
    try {
      const storage = storageOf("renewed", { credentials: undefined });
      writeFileSync(file, "first");
      await storage.write("one/file", [Buffer.from("x")]);
      writeFileSync(file, "second");
      await waitFor(
        "the new token",
        async () => (await storage.list("")).length === 1 && service.tokens.includes("second"),
      );
    } finally {
      for (const name of Object.keys(variables)) delete process.env[name];
    }
  });

  test("with no identity at all, it says what to give", async () => {
    await expect(storageOf("", { credentials: undefined }).list("")).rejects.toThrow(/give keys in AWS_ACCESS_KEY_ID/);
  });

  test("a new cluster starts from the backup that its manifest names", async () => {
    await using source = await startCluster({ shards: 1 });
    await writeKeys(source.nodes, 1000);
    await takeBackup({ cluster: { addresses: source.nodes }, storage: storageOf("seed"), name: "full" });
    const fromBackup = {
      name: "full",
      s3: { bucket: "backups", prefix: "seed", endpoint: s3.location.endpoint, secretName: "s3" },
    };
    const secret = { apiVersion: "v1", kind: "Secret", metadata: { name: "s3" }, stringData: KEYS };
    const file = saveManifest(
      join(scratchFolder(), "c.yaml"),
      { shards: 2, replicasPerShard: 0, bootstrap: { fromBackup } },
      secret,
    );
    const port = await freePortRun(2);
    await startCli(["up", "-f", file, "--port", port]).prints(/Ready in/);
    expect(await lostKeys([{ host: "127.0.0.1", port }], 1000)).toEqual([]);
  });
});
