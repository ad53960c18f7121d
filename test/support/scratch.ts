import { afterAll } from "@jest/globals";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const folders: string[] = [];
afterAll(() => folders.forEach((folder) => rmSync(folder, { recursive: true, force: true, maxRetries: 10 })));

/** An empty folder that is removed after the test file. */
export function scratchFolder(): string {
  folders.push(mkdtempSync(join(tmpdir(), "slotkeeper-scratch-")));
  return folders.at(-1)!;
}
