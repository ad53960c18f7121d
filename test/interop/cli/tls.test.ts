import { expect, test } from "@jest/globals";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { certificateAuthority } from "../../support/certificate-authority.ts";
import { freePortRun, runCli, startCli } from "../../support/cli.ts";
import { lostKeys, withClient, writeKeys } from "../../support/cluster-data.ts";
import { scratchFolder } from "../../support/scratch.ts";
import { describeWith } from "../../support/tools.ts";
import { saveManifest } from "../../support/up.ts";
import { waitFor } from "../../support/wait.ts";

const secret = (name, stringData) => ({ apiVersion: "v1", kind: "Secret", metadata: { name }, stringData });

/** The users' rules are the least that docs/backups.md asks for. */
const USERS = [
  { name: "saver", secretName: "pass", rules: "+ping +info +cluster|nodes +replconf +sync" },
  { name: "loader", secretName: "pass", rules: "~* +ping +info +cluster|nodes +dbsize +restore +function|load +wait" },
];

describeWith(["openssl", "redis-server"], "the command line with TLS and passwords", () => {
  test.each(["slotkeeper", "redis"])("up, status, backup and restore on %s", async (engine) => {
    await using authority = await certificateAuthority(["cache.test"]);
    const pem = await authority.issue();
    const folder = scratchFolder();
    writeFileSync(join(folder, "ca.crt"), pem["ca.crt"]);
    const spec = { engine, shards: 1, tls: { secretName: "tls" }, auth: { secretName: "pass", users: USERS } };
    const file = saveManifest(
      join(folder, "c.yaml"),
      spec,
      secret("tls", pem),
      secret("pass", { password: "s3 cret" }),
    );
    const port = await freePortRun(2);
    await startCli(["up", "-f", file, "--port", port]).prints(/Ready in/);
    const nodes = [{ host: "127.0.0.1", port }];
    const login = { password: "s3 cret", tls: { ca: pem["ca.crt"], servername: "cache.test" } };
    await writeKeys(nodes, 100, login);

    const run = (...args) => runCli([...args, "--address", `127.0.0.1:${port}`], { REDISCLI_AUTH: "s3 cret" });
    const trust = ["--cacert", join(folder, "ca.crt"), "--sni", "cache.test"];
    // A busy node can miss the deadline of one look.
    const statusSays = (text, ...options) =>
      waitFor(`status to say ${text}`, async () =>
        Object.values(await run("status", ...options))
          .join()
          .includes(text),
      );
    await statusSays("1 shard, 2 nodes, 100 keys", ...trust);
    await statusSays("add --tls");
    await statusSays("--cacert", "--tls");
    expect((await run("backup", folder, ...trust, "--sni", "other.test")).stderr).toContain("--sni");

    expect((await run("backup", folder, ...trust, "--user", "saver")).stdout).toContain("from a replica");
    await withClient(nodes, (client) => client.del("key:1"), login);
    expect(await run("restore", folder, ...trust, "--user", "loader", "--overwrite")).toMatchObject({
      code: 0,
      stderr: "",
    });
    expect(await lostKeys(nodes, 100, login)).toEqual([]);
  });
});
