import { expect, test } from "@jest/globals";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "../../../test/support/scratch.ts";
import { Workspace } from "./workspace.ts";

/** A folder as the cluster `cache` leaves it, beside a file of the user's. */
async function usedFolder(persistent) {
  const folder = scratchFolder();
  writeFileSync(join(folder, "notes.txt"), "mine");
  const workspace = await Workspace.open(folder, "cache", persistent);
  Object.assign(workspace.state, { persistent, sizes: [1], portOffsets: { "cache-0-0": 0 }, record: "formed" });
  workspace.save();
  for (const name of ["cache-0-0", "cache-2026-12"]) mkdirSync(join(folder, name, "data"), { recursive: true });
  workspace.close();
  return folder;
}

test("a cluster with storage carries on", async () => {
  const workspace = await Workspace.open(await usedFolder(true), "cache", true);
  expect(workspace.state).toMatchObject({ sizes: [1], record: "formed" });
  expect(existsSync(join(workspace.path, "cache-0-0"))).toBe(true);
  workspace.close();
});

test("a memory-only cluster starts afresh, and other files stay", async () => {
  const workspace = await Workspace.open(await usedFolder(false), "cache", false);
  expect(workspace.state.record).toBeUndefined();
  expect(existsSync(join(workspace.path, "cache-0-0"))).toBe(false);
  expect(existsSync(join(workspace.path, "cache-2026-12/data"))).toBe(true);
  expect(readFileSync(join(workspace.path, "notes.txt"), "utf8")).toBe("mine");
  workspace.close();
});

test("stored data is not given up for another name, or for a manifest without storage", async () => {
  const folder = await usedFolder(true);
  await expect(Workspace.open(folder, "other", true)).rejects.toThrow(/holds the data of the cluster cache/);
  await expect(Workspace.open(folder, "cache", false)).rejects.toThrow(/add spec\.storage/);
  expect(existsSync(join(folder, "cache-0-0"))).toBe(true);
});

test("a folder that only looks like a member's is left alone", async () => {
  const folder = scratchFolder();
  mkdirSync(join(folder, "cache-2026-01"));
  await expect(Workspace.open(folder, "cache", false)).rejects.toThrow(/cache-2026-01 is not this cluster's/);
  expect(existsSync(join(folder, "cache-2026-01"))).toBe(true);
});

test("a damaged state file stops the start and is not touched", async () => {
  const folder = await usedFolder(true);
  writeFileSync(join(folder, "slotkeeper.json"), "{");
  await expect(Workspace.open(folder, "cache", true)).rejects.toThrow(/slotkeeper\.json is damaged/);
  expect(readFileSync(join(folder, "slotkeeper.json"), "utf8")).toBe("{");
});

test("one folder serves one cluster at a time", async () => {
  const workspace = await Workspace.open(scratchFolder(), "cache", true);
  await expect(Workspace.open(workspace.path, "cache", true)).rejects.toThrow(/is in use/);
  workspace.close();
});
