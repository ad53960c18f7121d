import { spawn } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { reserveFreePort } from "../../operator/src/local/ports.ts";
import { RespClient } from "./resp-client.ts";
import { waitFor } from "./wait.ts";

export const NODE_MAIN = fileURLToPath(new URL("../../dist/node-image/src/main.js", import.meta.url));

const started = new Set();

/** One server process on loopback, ours or a stock one, with a port and a folder of its own. */
export class TestNode {
  host = "127.0.0.1";
  port;
  dir = mkdtempSync(join(tmpdir(), "slotkeeper-test-"));
  server;
  config;
  /** A configuration file to start from. */
  file;
  /** All that it has printed, over all its runs. */
  output = "";
  process;
  /** Resolves with the exit code or signal of the current run. */
  exited;
  /** A connection, made anew by each `start`. */
  client;
  #clients = [];
  #reservation;

  /**
   * `server` is "slotkeeper", "redis-server" or "valkey-server". `config` maps directives to a value or a list of
   * words. Nothing runs until `start` or `spawn`.
   */
  static async create({ server = "slotkeeper", config = {} } = {}) {
    return new TestNode(server, config, await reserveFreePort());
  }

  constructor(server, config, reservation) {
    this.server = server;
    this.#reservation = reservation;
    this.port = reservation.port;
    this.config = { port: this.port, bind: this.host, dir: this.dir, save: "", "cluster-enabled": "yes", ...config };
    started.add(this);
  }

  get running() {
    return this.process !== undefined && this.process.exitCode === null && this.process.signalCode === null;
  }

  /** Starts the process and waits for nothing. */
  spawn(config = {}) {
    Object.assign(this.config, config);
    const flags = Object.entries(this.config).flatMap(([name, value]) => [`--${name}`, ...[value].flat().map(String)]);
    const [program, ...args] = this.server === "slotkeeper" ? [process.execPath, NODE_MAIN] : [this.server];
    this.process = spawn(program, [...args, ...(this.file ? [this.file] : []), ...flags], {
      cwd: this.dir,
      stdio: ["ignore", "pipe", "pipe"],
    });
    for (const stream of [this.process.stdout, this.process.stderr]) stream.on("data", (text) => (this.output += text));
    this.exited = new Promise((resolve) => this.process.once("close", (code, signal) => resolve(code ?? signal)));
  }

  /** Starts the process, or starts it again, and waits until it has loaded its data. */
  async start(config = {}) {
    const printedBefore = this.output.length;
    this.spawn(config);
    const isReady = () => /ready to accept connections/i.test(this.output.slice(printedBefore));
    await waitFor(`${this.server} on port ${this.port}`, () => isReady() || !this.running);
    if (!this.running) throw new Error(`${this.server} ended with ${await this.exited}:\n${this.output}`);
    if (Number(this.config.port) !== 0) this.client = await this.connect();
    return this;
  }

  async connect() {
    const client = await RespClient.connect(this.port, this.host);
    this.#clients.push(client);
    return client;
  }

  call(...words) {
    return this.client.call(...words);
  }

  /** Ends the process and keeps its folder and port. */
  kill(signal = "SIGKILL") {
    this.process?.kill(signal);
    return this.exited;
  }

  async stop() {
    for (const client of this.#clients.splice(0)) client.close();
    await this.kill();
    this.#reservation.release();
    rmSync(this.dir, { recursive: true, force: true });
    started.delete(this);
  }
}

/** A running node in cluster mode, without slots. */
export async function startNode(options = {}) {
  return (await TestNode.create(options)).start();
}

/** A running node with cluster mode off, so that a command may name any keys. */
export function startStandalone({ server = "slotkeeper", config = {} } = {}) {
  return startNode({ server, config: { "cluster-enabled": "no", ...config } });
}

/** Stops every node that this test file started. */
export async function stopNodes() {
  await Promise.all([...started].map((node) => node.stop()));
}
