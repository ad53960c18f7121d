import { expect, test } from "@jest/globals";
import { EventEmitter, once } from "node:events";
import { renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "../../../test/support/scratch.ts";
import { followFile } from "./followed-file.ts";

test("sees a write in place, a save by rename, a removal and a return", async () => {
  const path = join(scratchFolder(), "cluster.yaml");
  const seen = new EventEmitter();
  const stop = new AbortController();
  const after = async (change) => {
    const next = once(seen, "content");
    change();
    return (await next)[0];
  };
  writeFileSync(path, "first");
  const following = followFile(
    path,
    Buffer.from("first"),
    {
      changed: async (bytes) => void seen.emit("content", bytes.toString()),
      vanished: () => seen.emit("content", "gone"),
    },
    stop.signal,
  );
  expect(await after(() => writeFileSync(path, "second"))).toBe("second");
  for (const content of ["third!", "fourth"]) {
    writeFileSync(`${path}.tmp`, content);
    expect(await after(() => renameSync(`${path}.tmp`, path))).toBe(content);
  }
  expect(await after(() => rmSync(path))).toBe("gone");
  expect(await after(() => writeFileSync(path, "fourth"))).toBe("fourth");
  stop.abort();
  await following;
});
