import { describe, expect, test } from "@jest/globals";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { RdbWriter } from "../../../node-image/src/protocol/rdb/writer.ts";
import { scratchFolder } from "../../../test/support/scratch.ts";
import { BadBackupError, FolderStorage, newestBackup, pruneBackups, verifyBackup } from "./index.ts";

function rdbOf(keys) {
  const writer = new RdbWriter();
  writer.startKeys(keys.length, 0);
  for (const key of keys) {
    writer.key(Buffer.from(key), 0, key.length, -1);
    writer.text(`the value of ${key}`);
  }
  return writer.finish();
}

const describeFile = (content) => ({
  bytes: content.length,
  sha256: createHash("sha256").update(content).digest("hex"),
});

/** Writes format version 1 by hand, so that a change to what is read shows. "b" is in slot 3300, "a" in 15495. */
function storeBackup(storage, name, startedAt = "2026-01-01T00:00:00.000Z", keys = [["b"], ["a", "{a}2"]]) {
  mkdirSync(storage.locate(name), { recursive: true });
  const shards = [
    [0, 8191],
    [8192, 16383],
  ].map((range, index) => {
    const content = rdbOf(keys[index]);
    const file = `shard-${index}.rdb`;
    writeFileSync(storage.locate(`${name}/${file}`), content);
    return { file, slots: [range], ...describeFile(content), source: { id: "n", role: "replica" } };
  });
  const manifest = { format: "slotkeeper-backup", version: 1, startedAt, completedAt: startedAt, shards };
  writeFileSync(storage.locate(`${name}/manifest.json`), JSON.stringify(manifest));
}

function edit(path, change) {
  writeFileSync(path, change(readFileSync(path)));
}

function editManifest(storage, change) {
  edit(storage.locate("one/manifest.json"), (bytes) => {
    const manifest = JSON.parse(bytes.toString());
    change(manifest);
    return JSON.stringify(manifest);
  });
}

const flipByte = (bytes) => bytes.fill(bytes.at(-12) ^ 1, bytes.length - 12, bytes.length - 11);

describe("verifying", () => {
  test("counts the keys of a sound backup, without those outside their shard's slots", async () => {
    const storage = new FolderStorage(scratchFolder());
    storeBackup(storage, "one", undefined, [
      ["b", "{a}leftover"],
      ["a", "{a}2"],
    ]);
    expect((await verifyBackup({ storage, name: "one" })).keys).toBe(3);
  });

  test.each([
    ["a missing manifest", (s) => rmSync(s.locate("one/manifest.json")), /has no manifest\.json/],
    ["a missing shard", (s) => rmSync(s.locate("one/shard-1.rdb")), /incomplete: .*shard-1\.rdb does not exist/],
    [
      "a cut file",
      (s) => edit(s.locate("one/shard-1.rdb"), (b) => b.subarray(0, -9)),
      /shard-1\.rdb is damaged: it has \d+ bytes/,
    ],
    ["a flipped bit", (s) => edit(s.locate("one/shard-0.rdb"), flipByte), /shard-0\.rdb is damaged/],
    ["another sound file of the same size", (s) => writeFileSync(s.locate("one/shard-0.rdb"), rdbOf(["c"])), /SHA-256/],
    ["a cut manifest", (s) => edit(s.locate("one/manifest.json"), (b) => b.subarray(0, 50)), /not JSON/],
    [
      "someone else's manifest",
      (s) => writeFileSync(s.locate("one/manifest.json"), "{}"),
      /not the manifest of a Slotkeeper backup/,
    ],
    ["a newer format", (s) => editManifest(s, (m) => (m.version = 2)), /format version 2.*upgrade/],
    ["a shard left out", (s) => editManifest(s, (m) => m.shards.pop()), /slot 8192 is not in exactly one/],
    [
      "overlapping slots",
      (s) => editManifest(s, (m) => (m.shards[1].slots[0][0] = 8000)),
      /slot 8000 is not in exactly one/,
    ],
    [
      "a file outside the backup",
      (s) => editManifest(s, (m) => (m.shards[0].file = "../shard-0.rdb")),
      /shards\.0\.file/,
    ],
    [
      "a file that was cut before its checksum was taken",
      (s) => {
        const content = rdbOf(["b"]).subarray(0, -9);
        writeFileSync(s.locate("one/shard-0.rdb"), content);
        editManifest(s, (m) => Object.assign(m.shards[0], describeFile(content)));
      },
      /ends too early/,
    ],
  ])("refuses %s", async (_, damage, message) => {
    const storage = new FolderStorage(scratchFolder());
    storeBackup(storage, "one");
    damage(storage);
    const verifying = verifyBackup({ storage, name: "one" });
    await expect(verifying).rejects.toThrow(message);
    await expect(verifying).rejects.toBeInstanceOf(BadBackupError);
  });

  test("refuses a name that leaves the storage", async () => {
    await expect(verifyBackup({ storage: new FolderStorage(scratchFolder()), name: "a/../../b" })).rejects.toThrow(
      /not a backup's name/,
    );
  });
});

describe("retention", () => {
  const day = (number) => `2026-01-0${number}T00:00:00.000Z`;

  test("keeps the newest by the time that they were taken, under the prefix only", async () => {
    const storage = new FolderStorage(scratchFolder());
    Object.entries({ "x/auto-c": 1, "x/auto-a": 3, "x/auto-b": 2, "x/manual": 1, "x/auto-d/deeper": 1 }).forEach(
      ([name, number]) => storeBackup(storage, name, day(number)),
    );
    expect(await pruneBackups(storage, { namePrefix: "x/auto-", keep: 2 })).toEqual(["x/auto-c"]);
    expect(readdirSync(storage.locate("x")).sort()).toEqual(["auto-a", "auto-b", "auto-d", "manual"]);
  });

  test("an incomplete or unreadable backup never displaces a complete one", async () => {
    const storage = new FolderStorage(scratchFolder());
    ["good", "unfinished", "holed", "one"].forEach((name, index) => storeBackup(storage, name, day(index + 1)));
    rmSync(storage.locate("unfinished/manifest.json"));
    rmSync(storage.locate("holed/shard-0.rdb"));
    editManifest(storage, (manifest) => (manifest.version = 2));
    expect(await pruneBackups(storage, { namePrefix: "", keep: 1 })).toEqual([]);
  });

  test("collects what was abandoned a day ago, and no file that is not a backup's", async () => {
    const storage = new FolderStorage(scratchFolder());
    ["abandoned", "old", "new"].forEach((name, index) => storeBackup(storage, name, day(index + 1)));
    rmSync(storage.locate("abandoned/manifest.json"));
    for (const file of ["shard-0.rdb", "shard-1.rdb"]) utimesSync(storage.locate(`abandoned/${file}`), 0, 0);
    writeFileSync(storage.locate("old/notes.txt"), "mine");
    expect(await pruneBackups(storage, { namePrefix: "", keep: 1 })).toEqual(["old", "abandoned"]);
    expect(readdirSync(storage.locate(""), { recursive: true }).filter((path) => !path.startsWith("new"))).toEqual([
      "old",
      "old/notes.txt",
    ]);
  });

  test("the newest backup is never passed over for being damaged", async () => {
    const storage = new FolderStorage(scratchFolder());
    storeBackup(storage, "older", day(1));
    storeBackup(storage, "one", day(2));
    rmSync(storage.locate("one/shard-0.rdb"));
    expect(await newestBackup(storage)).toBe("one");
    writeFileSync(storage.locate("one/manifest.json"), "{");
    await expect(newestBackup(storage)).rejects.toThrow(/one\/manifest\.json is damaged/);
  });
});

test("a folder takes a file whole and private, or not at all", async () => {
  const storage = new FolderStorage(scratchFolder());
  function* breaking() {
    yield Buffer.from("half");
    throw new Error("the source broke");
  }
  await expect(storage.write("a/file", breaking())).rejects.toThrow("the source broke");
  expect(existsSync(storage.locate("a"))).toBe(false);
  await storage.write("a/file", [Buffer.from("whole")]);
  expect(readFileSync(storage.locate("a/file"), "utf8")).toBe("whole");
  expect(statSync(storage.locate("a/file")).mode & 0o777).toBe(0o600);
});
