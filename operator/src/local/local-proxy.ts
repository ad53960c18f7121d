import { connect } from "node:net";
import { join } from "node:path";
import type { Endpoint } from "../topology/platform.ts";
import { CLI_ENTRY } from "./built-files.ts";
import { type Launch, NodeProcess, type Supervision } from "./node-process.ts";
import { LOOPBACK } from "./ports.ts";

const PROBE_MS = 25;

export interface ProxyLaunch {
  /** They end in the flag that takes the password's file. */
  readonly args: readonly string[];
  readonly password: string;
}

/** Keeps `slotkeeper proxy` running beside a local cluster. */
export class LocalProxy {
  readonly address: Endpoint;
  readonly process: NodeProcess;
  readonly #changed: () => void;
  #launch: Launch | undefined;
  /** The process that has been seen to listen. */
  #listeningPid: number | undefined;
  #probing: NodeJS.Timeout | undefined;

  constructor(folder: string, name: string, port: number, supervision: Omit<Supervision, "launch">) {
    this.address = { host: LOOPBACK, port };
    this.#changed = () => supervision.changed();
    this.process = new NodeProcess(join(folder, name), {
      ...supervision,
      launch: () => this.#launch!,
      changed: () => this.#probe(),
    });
  }

  get isListening(): boolean {
    return this.process.state === "running" && this.process.pid === this.#listeningPid;
  }

  /** Starts it, or starts it again if it runs with other arguments. */
  run({ args, password }: ProxyLaunch): void {
    const revision = JSON.stringify(args);
    if (revision === this.#launch?.revision) return;
    const program = { engine: "slotkeeper", command: process.execPath, args: [CLI_ENTRY, "proxy", ...args] } as const;
    // A process is given its file as the last argument, which for the proxy holds only the password.
    this.#launch = { program, revision, persistent: true, configFile: password };
    void this.process.stop("SIGTERM");
    this.process.start();
  }

  #probe(): void {
    const { pid, state } = this.process;
    clearTimeout(this.#probing);
    if (state !== "running" || this.isListening) return this.#changed();
    const socket = connect(this.address)
      .on("error", () => (this.#probing = setTimeout(() => this.#probe(), PROBE_MS)))
      .on("connect", () => {
        socket.destroy();
        this.#listeningPid = pid;
        this.#changed();
      });
  }
}
