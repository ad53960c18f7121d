import { afterEach, expect, jest, test } from "@jest/globals";
import { certificateAuthority } from "../../../../test/support/certificate-authority.ts";
import { mockCluster } from "../../../../test/support/mock-kubernetes.ts";
import { describeWith } from "../../../../test/support/tools.ts";
import { encodeData } from "../secrets.ts";

afterEach(() => void jest.restoreAllMocks());

const later = (seconds) => jest.spyOn(Date, "now").mockReturnValue(Date.now() + seconds * 1000);
const passwordsOf = ({ access }, user = "default") => access.users.find(({ name }) => name === user)?.passwords;
const app = { name: "app", secretName: "app", rules: "~app:* +@read" };

test("passwords are generated, all different, and found nowhere but in Secrets", async () => {
  await using kube = await mockCluster();
  const { access, shards } = await kube.prepare();
  await shards.resize(0, 1);
  const secrets = [kube.secret("cache-auth").password, ...access.operator, ...access.replication, access.clusterSecret];
  expect(new Set(secrets).size).toBe(4);
  expect(passwordsOf({ access })).toEqual([secrets[0]]);
  const readable = JSON.stringify([
    kube.mock.all("statefulsets"),
    kube.mock.all("configmaps"),
    kube.mock.all("secrets").map(({ metadata }) => metadata),
  ]);
  for (const secret of secrets) expect(readable).not.toContain(secret);
});

test("an old password works for the overlap, also across a restart of the operator", async () => {
  await using kube = await mockCluster({ auth: { secretName: "mine", overlapSeconds: 3600 } });
  kube.putSecret("mine", { password: "old" });
  await kube.prepare();
  kube.putSecret("mine", { password: "new" });
  await kube.prepare();
  kube.restartOperator();
  expect(passwordsOf(await kube.prepare())).toEqual(["new", "old"]);
  later(3601);
  expect(passwordsOf(await kube.prepare({ accessApplied: false }))).toEqual(["new"]);
});

test("the operator keeps its own old password until every node has the new one", async () => {
  await using kube = await mockCluster();
  const [old] = (await kube.prepare()).access.operator;
  kube.mock.patch("secrets", "cache-system", { data: encodeData({ "operator-password": "new" }) });
  await kube.prepare();
  later(3600);
  expect((await kube.prepare({ accessApplied: false })).access.operator).toEqual(["new", old]);
  expect((await kube.prepare()).access.operator).toEqual(["new"]);
});

test("generated Secrets that are deleted come back as they were", async () => {
  await using kube = await mockCluster();
  const { access } = await kube.prepare();
  kube.mock.delete("secrets", "cache-auth");
  kube.mock.delete("secrets", "cache-system");
  await kube.prepare();
  kube.restartOperator();
  expect((await kube.prepare()).access).toEqual(access);
});

test("a missing Secret never opens the cluster", async () => {
  await using kube = await mockCluster({ auth: { secretName: "mine", users: [app] } });
  await expect(kube.prepare()).rejects.toThrow(
    "spec.auth.secretName: there is no Secret mine; create it with password",
  );
  kube.putSecret("mine", { password: "secret" });
  kube.putSecret("app", { password: "" });
  const started = await kube.prepare();
  expect(started.obstacles).toEqual(["spec.auth.users[0].secretName: the Secret app has no password; add that key"]);
  expect(passwordsOf(started, "app")).toBeUndefined();
  kube.mock.delete("secrets", "mine");
  expect(passwordsOf(await kube.prepare())).toEqual(["secret"]);
});

test("a password saved with a line break works with it and without", async () => {
  await using kube = await mockCluster({ auth: { users: [app] } });
  kube.putSecret("app", { password: "secret\n" });
  expect(passwordsOf(await kube.prepare(), "app")).toEqual(["secret\n", "secret"]);
});

describeWith(["openssl"], "TLS", () => {
  test("a broken certificate never reaches the nodes, and a new CA joins the old one", async () => {
    await using first = await certificateAuthority(["cache"]);
    await using second = await certificateAuthority(["cache"]);
    const [old, renewed] = [await first.issue(), await second.issue()];
    await using kube = await mockCluster({ tls: { secretName: "tls" } });
    await expect(kube.prepare()).rejects.toThrow("there is no Secret tls");
    kube.putSecret("tls", old);
    await kube.prepare();
    expect(kube.secret("cache-config")["slotkeeper.conf"]).toMatch(/^port 0\ntls-port 6379\n/);

    for (const [key, cause] of [
      ["tls.key", "not the unencrypted key"],
      ["ca.crt", "does not hold the CA"],
    ]) {
      kube.putSecret("tls", { ...old, [key]: renewed[key] });
      expect((await kube.prepare()).obstacles).toEqual([expect.stringContaining(cause)]);
      expect(kube.secret("cache-config")).toMatchObject(old);
    }

    kube.putSecret("tls", await first.issue("serverAuth"));
    expect((await kube.prepare()).obstacles).toEqual([expect.stringContaining("both server auth and client auth")]);

    kube.putSecret("tls", renewed);
    expect((await kube.prepare()).access.tls.ca).toBe(`${renewed["ca.crt"]}\n${old["ca.crt"]}`);
    later(3600);
    await kube.prepare();
    expect(kube.secret("cache-config")).toMatchObject(renewed);
  });
});
