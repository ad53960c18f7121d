import { execFile } from "node:child_process";
import { basename, resolve } from "node:path";
import { promisify } from "node:util";
import type { Engine } from "../topology/platform.ts";
import { NODE_ENTRY } from "./built-files.ts";

/** The executable that the nodes run. The configuration file follows its arguments. */
export interface ServerProgram {
  readonly engine: Engine;
  readonly version?: string;
  readonly command: string;
  readonly args: readonly string[];
}

const OUR_NODE: ServerProgram = { engine: "slotkeeper", command: process.execPath, args: [NODE_ENTRY] };
const OLDEST_STOCK_MAJOR = 7;
const VERSION_TIMEOUT_MS = 30_000;

/** The `server` that was asked for by path, or else the engine's own: our node, or a stock server from PATH. */
export async function findServerProgram(engine: Engine, server: string | undefined): Promise<ServerProgram> {
  if (server === undefined && engine === "slotkeeper") return OUR_NODE;
  const given = server ?? `${engine}-server`;
  // Links are not followed: Debian's servers decide what to do by the name under which they are started.
  const command = basename(given) === given ? given : resolve(given);
  const [, product, version = ""] = /^(Redis|Valkey)? ?server v=(\d+\.\d+\.\d+)/i.exec(await versionOf(command)) ?? [];
  if (version === "") throw new Error(`${given} is neither redis-server nor valkey-server, going by its --version`);
  if (parseInt(version) < OLDEST_STOCK_MAJOR) throw new Error(`${given} is version ${version}; use 7.0 or later`);
  return { engine: product === "Redis" ? "redis" : "valkey", version, command, args: [] };
}

async function versionOf(command: string): Promise<string> {
  try {
    return (await promisify(execFile)(command, ["--version"], { timeout: VERSION_TIMEOUT_MS })).stdout;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === "ENOENT") throw new Error(`${command} was not found; install it, or give the server's path`);
    if (code === "EACCES")
      throw new Error(`${command} is not executable; give the path of redis-server or valkey-server`);
    return "";
  }
}
