import { spawn, type ChildProcess } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { DAMAGED_PREFIX, tellsOfDamage } from "../topology/damage.ts";
import type { Member } from "../topology/platform.ts";
import type { Guardian } from "./guardian.ts";
import { lastWords, tail } from "./node-log.ts";
import type { ServerProgram } from "./server-program.ts";
import { MEMBER_FILES } from "./workspace.ts";

const FIRST_BACKOFF_MS = 100;
const LONGEST_BACKOFF_MS = 10_000;
/** A process that lasted this long was not in a crash loop. */
const STABLE_AFTER_MS = 5000;
/** As for a pod: time for a primary to hand over and to flush its files. */
const GRACE_MS = 30_000;

/** How to start a member now. Asked for at each start, so that a restart takes up the newest settings. */
export interface Launch {
  readonly program: ServerProgram;
  readonly revision: string;
  readonly persistent: boolean;
  readonly configFile: string;
}

export interface Crash {
  readonly problem: string;
  /** Whether the node gave up by itself, as opposed to being killed or shut down. */
  readonly failed: boolean;
}

export interface Supervision {
  readonly guardian: Guardian;
  launch(dataFolder: string): Launch;
  changed(): void;
  crashed(crash: Crash): void;
}

/** What a kubelet does for a container: keeps one member's server running, and stops it on request. */
export class NodeProcess {
  readonly folder: string;
  readonly logFile: string;
  readonly dataFolder: string;
  /** How the current process was started, or the last one. */
  launched: Launch | undefined;
  problem: string | undefined;
  isDamaged = false;
  readonly #supervision: Supervision;
  #child: ChildProcess | undefined;
  #exited: Promise<void> = Promise.resolve();
  #wanted = false;
  #stopping = false;
  #backoffMs = FIRST_BACKOFF_MS;
  #timer: NodeJS.Timeout | undefined;

  constructor(folder: string, supervision: Supervision) {
    this.folder = folder;
    this.logFile = join(folder, MEMBER_FILES.log);
    this.dataFolder = join(folder, MEMBER_FILES.data);
    this.#supervision = supervision;
  }

  get pid(): number | undefined {
    return this.#child?.pid;
  }

  get state(): Member["state"] {
    if (this.pid === undefined) return "gone";
    return this.#stopping ? "stopping" : "running";
  }

  /** Keeps it running from now on. A process that is stopping is replaced once it has ended. */
  start(): void {
    this.#wanted = true;
    if (this.#child) return;
    clearTimeout(this.#timer);
    try {
      this.#spawn();
    } catch (error) {
      this.#crashed({ problem: `cannot be started: ${(error as Error).message}`, failed: true });
    }
    this.#supervision.changed();
  }

  /** Resolves when the process has ended. It stays down until `start`. */
  stop(signal: "SIGTERM" | "SIGKILL"): Promise<void> {
    this.#wanted = false;
    const child = this.#child;
    if (!child) clearTimeout(this.#timer);
    else if (!this.#stopping || signal === "SIGKILL") {
      if (!this.#stopping) this.#timer = setTimeout(() => child.kill("SIGKILL"), GRACE_MS);
      this.#stopping = true;
      child.kill(signal);
    }
    return this.#exited;
  }

  /** While it is down. Files that were set aside earlier make way. */
  setFilesAside(): void {
    const entries = fs.readdirSync(this.dataFolder);
    const aside = join(this.dataFolder, `${DAMAGED_PREFIX}${Date.now()}`);
    fs.mkdirSync(aside);
    for (const entry of entries) {
      const path = join(this.dataFolder, entry);
      if (entry.startsWith(DAMAGED_PREFIX)) fs.rmSync(path, { recursive: true });
      else fs.renameSync(path, join(aside, entry));
    }
    this.isDamaged = false;
  }

  #spawn(): void {
    fs.mkdirSync(this.dataFolder, { recursive: true });
    const launch = (this.launched = this.#supervision.launch(this.dataFolder));
    if (!launch.persistent) this.#dropData(launch.program);
    const configFile = join(this.folder, MEMBER_FILES.config);
    fs.writeFileSync(configFile, launch.configFile, { mode: 0o600 });
    const log = fs.openSync(this.logFile, "a");
    const logStart = fs.fstatSync(log).size;
    // In a process group of its own, the node is out of reach of Ctrl-C, and is stopped in the right order by us.
    const child = spawn(launch.program.command, [...launch.program.args, configFile], {
      cwd: this.dataFolder,
      detached: true,
      stdio: ["ignore", log, log],
    });
    this.#supervision.guardian.watch(child);
    fs.closeSync(log);
    this.#child = child;
    this.problem = undefined;
    const startedAt = performance.now();
    this.#exited = endOf(child).then(({ problem, failed }) => {
      if (performance.now() - startedAt > STABLE_AFTER_MS) this.#backoffMs = FIRST_BACKOFF_MS;
      const output = failed ? tail(this.logFile, logStart) : "";
      const words = lastWords(output);
      this.isDamaged = tellsOfDamage(output);
      this.#ended({ problem: words ? `${problem}: ${words}` : problem, failed });
    });
  }

  /** A stock server that kept nodes.conf would claim its slots without their data. Ours knows better. */
  #dropData({ engine }: ServerProgram): void {
    for (const entry of fs.readdirSync(this.dataFolder)) {
      if (engine === "slotkeeper" && entry === "nodes.conf") continue;
      fs.rmSync(join(this.dataFolder, entry), { recursive: true, force: true });
    }
  }

  #ended(crash: Crash): void {
    const expected = this.#stopping;
    clearTimeout(this.#timer);
    this.#child = undefined;
    this.#stopping = false;
    if (!expected) this.#crashed(crash);
    else if (this.#wanted) this.start();
    this.#supervision.changed();
  }

  #crashed(crash: Crash): void {
    this.problem = crash.problem;
    this.#timer = setTimeout(() => this.start(), this.#backoffMs);
    this.#backoffMs = Math.min(2 * this.#backoffMs, LONGEST_BACKOFF_MS);
    this.#supervision.crashed(crash);
  }
}

function endOf(child: ChildProcess): Promise<Crash> {
  return new Promise((resolve) => {
    child.on("error", (error) => {
      if (child.pid === undefined) resolve({ problem: `cannot be started: ${error.message}`, failed: true });
    });
    child.once("exit", (code, signal) => {
      resolve({ problem: signal ? `was killed by ${signal}` : `exited with code ${code}`, failed: Boolean(code) });
    });
  });
}
