import { spawn } from "node:child_process";
import { readdirSync } from "node:fs";
import { afterEach } from "@jest/globals";
import { scratchFolder } from "./scratch.ts";
import { CLI_MAIN, reservePortRun } from "./up.ts";
import { waitFor } from "./wait.ts";

const cleanUps = [];
afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

/** A Node program in a process group of its own, with no kubeconfig, credentials or colour settings of the machine's. */
export class Run {
  stdout = "";
  stderr = "";
  /** Its working, home and temporary folder. */
  folder = scratchFolder();
  #awaited = 0;

  constructor(args, env = {}) {
    this.process = spawn(process.execPath, args.map(String), {
      cwd: this.folder,
      env: {
        PATH: process.env.PATH,
        HOME: this.folder,
        TMPDIR: this.folder,
        ...env,
        AWS_EC2_METADATA_DISABLED: "true",
      },
      detached: true,
      stdio: ["ignore", "pipe", "pipe"],
    });
    this.process.stdout.on("data", (text) => (this.stdout += text));
    this.process.stderr.on("data", (text) => (this.stderr += text));
    this.exited = new Promise((resolve) => this.process.once("close", (code, signal) => resolve(code ?? signal)));
    void this.exited.then((code) => (this.code = code));
    cleanUps.push(() => this.process.kill() && this.exited);
  }

  /** Waits for output that comes after what the last call found. */
  async prints(pattern) {
    const find = () => pattern.exec(this.stdout.slice(this.#awaited));
    await waitFor(String(pattern), () => find() ?? this.code !== undefined).catch(() => undefined);
    const match = find();
    if (!match) throw new Error(`${pattern} was not printed:\n${this.stdout}${this.stderr}`);
    this.#awaited += match.index + match[0].length;
    return match;
  }

  /** As a terminal does, signals the whole group. */
  signalGroup(signal) {
    process.kill(-this.process.pid, signal);
    return this.exited;
  }

  leftovers() {
    return readdirSync(this.folder);
  }
}

export function startCli(args, env) {
  return new Run([CLI_MAIN, ...args], env);
}

export async function runCli(args, env) {
  const run = startCli(args, env);
  return { code: await run.exited, stdout: run.stdout, stderr: run.stderr };
}

/** The first of `count` ports in a row, for this test's `up`. */
export async function freePortRun(count) {
  const { port, release } = await reservePortRun(count);
  cleanUps.push(release);
  return port;
}
