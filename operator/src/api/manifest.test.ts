import { readdirSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { describe, expect, test } from "@jest/globals";
import { parseManifest, readDocuments, readManifest } from "./manifest.ts";

const HEAD = "apiVersion: slotkeeper.dev/v1\nkind: RedisCluster\nmetadata:\n  name: cache\n";
const CLEAN = `${HEAD}spec:
  shards: 5
  paused: true
  storage:
    size: 1Gi
  config:
    maxmemory: 1gb
    lazyfree-lazy-expire: "yes"
`;
const read = (text, name?) => parseManifest(Buffer.from(text), "c.yaml", name);
const utf16 = (text) => Buffer.from(text, "utf16le");

test("a clean file gives its values and the defaults", () => {
  expect(read(CLEAN).spec).toMatchObject({
    shards: 5,
    replicasPerShard: 1,
    paused: true,
    storage: { size: "1Gi", whenDeleted: "Retain" },
    config: { maxmemory: "1073741824", "lazyfree-lazy-expire": "yes" },
    auth: { enabled: true },
  });
});

test.each([
  ["a byte-order mark", `\uFEFF${CLEAN}`],
  ["UTF-16", utf16(`\uFEFF${CLEAN}`)],
  ["big-endian UTF-16", utf16(`\uFEFF${CLEAN}`).swap16()],
  ["UTF-16 without a mark", utf16(CLEAN)],
  ["CRLF", CLEAN.replaceAll("\n", "\r\n")],
  ["other documents", `---\nkind: Secret\n---\n\uFEFF${CLEAN}---\n# nothing\n`],
  ["a List", `kind: List\nitems:\n- ${CLEAN.replaceAll("\n", "\n  ")}`],
  ["a quoted number", CLEAN.replace("5", '"5"')],
  ["yes for true", CLEAN.replace("true", "yes")],
  ["true for yes", CLEAN.replace('"yes"', "true")],
  ["1GB for 1Gi", CLEAN.replace("1Gi", "1GB")],
  ["1Gi for 1gb", CLEAN.replace("1gb", "1Gi")],
  ["an upper-case directive", CLEAN.replace("maxmemory", "MAXMEMORY")],
  ["an empty field", `${CLEAN}  tls:\n`],
])("%s gives the same result", (_, variant) => {
  expect(read(variant)).toEqual(read(CLEAN));
});

describe("an error names the line, the field, the cause and the fix", () => {
  test.each([
    ["  shards: 0", "6: spec.shards: 0 is too few; use 1 or more"],
    ["  shards: three", '6: spec.shards: "three" does not fit here; use a whole number'],
    ["  shards: 3\n  shrads: 4", "7: spec.shrads: unknown field; did you mean shards?"],
    ["  replicas: 2", "6: spec.replicas: unknown field; did you mean replicasPerShard?"],
    ["  whenDeleted: Delete", "6: spec.whenDeleted: unknown field; it belongs at spec.storage.whenDeleted"],
    ["  engine: Valky", '6: spec.engine: "Valky" is not allowed; use valkey'],
    ["  storage:\n    className: fast", "6: spec.storage.size: is missing; add it"],
    ["  auth:\n    users:\n    - {name: a, secretName: a}", "8: spec.auth.users[0].rules: is missing; add it"],
    ["  config:\n    PORT: 1", "7: spec.config.PORT: the operator sets this directive; remove it"],
    ["  config:\n    save:", '7: spec.config.save: is not one value; give text, a number, yes, no or ""'],
    ["\tshards: 3", "6: a tab is used to indent; use spaces"],
    ["  shards: 3\n  shards: 4", "7: this field is given twice; keep one"],
    ["  image: “node:1”", "6: a value is in typographic quotes; use straight quotes"],
    ["\u00A0 shards: 3", "6: a no-break or zero-width space is used; type an ordinary space"],
  ])("%j", (lines, message) => {
    expect(() => read(`${HEAD}spec:\n${lines}\n`)).toThrow(`c.yaml:${message}`);
  });

  test("in a later document, for every problem at once", () => {
    expect(() => read(`kind: Secret\n---\n${HEAD}spec:\n  shards: 0\n  pasued: true\n`)).toThrow(
      /^c.yaml:8: spec.shards: .*\nc.yaml:9: spec.pasued: .*$/,
    );
  });

  test("for a misspelt kind", () => {
    expect(() => read(HEAD.replace("Cluster", "Clustr"))).toThrow(/c.yaml:2: kind: .* use RedisCluster/);
  });

  test("for a legacy code page, except in a comment", () => {
    const latin1 = (text) => Buffer.from(HEAD + text, "latin1");
    expect(() => read(latin1("  annotations: {by: José}\n"))).toThrow("c.yaml:5: the text is not UTF-8");
    expect(read(latin1("# José\n")).metadata.name).toBe("cache");
  });
});

test("one of several clusters must be named", () => {
  const two = `${HEAD}---\n${HEAD.replace("cache", "queue")}`;
  expect(() => read(two)).toThrow("c.yaml:6: a second RedisCluster; keep one of cache, queue");
  expect(read(two, "queue").metadata.name).toBe("queue");
  expect(() => read(two, "other")).toThrow("it has cache, queue");
  expect(readDocuments(Buffer.from(two), "c.yaml")).toHaveLength(2);
});

test("an empty or missing file says so", async () => {
  expect(() => read("")).toThrow("c.yaml: holds no RedisCluster");
  await expect(readManifest("no-such.yaml")).rejects.toThrow("no-such.yaml: no such file");
});

const examples = fileURLToPath(new URL("../../../examples/", import.meta.url));
test.each(readdirSync(examples).filter((name) => name.endsWith(".yaml")))("examples/%s is valid", async (name) => {
  expect((await readManifest(examples + name)).kind).toBe("RedisCluster");
});
