import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";

const COMMIT = "ea889ee";

/** The folder of the last release, built from this repository's history. SLOTKEEPER_RELEASE names a built one. */
export function builtRelease() {
  if (process.env.SLOTKEEPER_RELEASE) return process.env.SLOTKEEPER_RELEASE;
  const folder = join(process.env.XDG_CACHE_HOME ?? join(homedir(), ".cache"), `slotkeeper-release-${COMMIT}`);
  if (existsSync(join(folder, ".complete"))) return folder;
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  execFileSync("tar", ["-x", "-C", folder], {
    input: execFileSync("git", ["archive", COMMIT], { maxBuffer: 2 ** 28 }),
  });
  execFileSync("npm", ["ci", "--no-audit", "--no-fund", "--loglevel=error"], { cwd: folder });
  writeFileSync(join(folder, ".complete"), "");
  return folder;
}

if (process.argv[1] === import.meta.filename) console.log(builtRelease());
