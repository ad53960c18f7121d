import { expect, test } from "@jest/globals";
import { localManifest } from "./manifest-settings.ts";

const cluster = (spec) =>
  `apiVersion: slotkeeper.dev/v1\nkind: RedisCluster\nmetadata: { name: cache }\nspec: ${spec}\n`;
const secret = (name, body) => `---\napiVersion: v1\nkind: Secret\nmetadata: { name: ${name} }\n${body}\n`;
const settingsOf = async (text, server) => (await localManifest(Buffer.from(text), "c.yaml", server)).settings;

test("clients need a password only if the manifest speaks of auth", async () => {
  expect((await settingsOf(cluster("{}"))).auth).toBeUndefined();
  expect((await settingsOf(cluster("{ auth: { enabled: false } }"))).auth).toBeUndefined();
  expect((await settingsOf(cluster("{ auth: { enabled: true } }"))).auth).toEqual({ password: undefined, users: [] });
});

test("passwords come from the Secrets of the same file", async () => {
  const text =
    cluster('{ auth: { secretName: main, users: [{ name: app, secretName: app, rules: "~app:* +@read" }] } }') +
    secret("main", "stringData: { password: plain }") +
    secret("app", `data: { password: ${btoa("encoded")} }`);
  expect((await settingsOf(text)).auth).toEqual({
    password: "plain",
    users: [{ name: "app", rules: "~app:* +@read", passwords: ["encoded"] }],
  });
});

test.each([
  ["", /c\.yaml: the Secret main is missing; .*add it to this file/],
  [secret("main", "stringData: { pass: x }"), /the Secret main has no password/],
  [secret("main", "stringData: { password: 0123 }"), /is not text; put it in quotes/],
  [secret("main", "data: { password: not base64! }"), /is not base64; move plain text to stringData/],
])("a Secret that cannot be used is refused: %#", async (secrets, message) => {
  await expect(settingsOf(cluster("{ auth: { secretName: main } }") + secrets)).rejects.toThrow(message);
});

test("a certificate that is none is refused before any node starts", async () => {
  const text = cluster("{ tls: { secretName: t } }") + secret("t", "stringData: { ca.crt: a, tls.crt: b, tls.key: c }");
  await expect(settingsOf(text)).rejects.toThrow(/the Secret t has no usable certificate/);
});

test("a server that is missing, or is some other program, is refused", async () => {
  await expect(settingsOf(cluster("{}"), "/no/such/redis-server")).rejects.toThrow(/was not found/);
  await expect(settingsOf(cluster("{}"), process.execPath)).rejects.toThrow(/neither redis-server nor valkey-server/);
});
