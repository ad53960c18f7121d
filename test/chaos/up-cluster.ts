import { spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, readFileSync, realpathSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { inspectCluster } from "../../operator/src/topology/inspect.ts";
import { RespClient } from "../support/resp-client.ts";
import { CLI_MAIN, saveManifest } from "../support/up.ts";
import { waitFor } from "../support/wait.ts";
import { ask, CLIENT_ADDRESS } from "./client.ts";

const HOST = "127.0.0.1";
const SETTLE_MS = 180_000;

/** `slotkeeper up` in a folder, and handles on the processes that it runs. */
export class UpCluster {
  /** How many replicas a write must reach to count as confirmed: during an edit, the greater number. */
  replicasToConfirm;
  process;
  /** As last seen at rest. */
  status;
  #output = "";
  #options;

  constructor(spec, options) {
    this.spec = spec;
    this.replicasToConfirm = spec.replicasPerShard;
    this.#options = { ...options, folder: realpathSync(options.folder) };
    this.#save();
  }

  /** Where clients connect: the proxy if there is one, or else the nodes. */
  get addresses() {
    return this.#portsOf(this.spec.proxy ? /-proxy$/ : /-\d+$/).map((port) => `${HOST}:${port}`);
  }

  connect(address) {
    return RespClient.connect(Number(address.split(":").at(-1)), HOST, CLIENT_ADDRESS);
  }

  async start() {
    const { port, server } = this.#options;
    const flags = ["-f", this.#path("cluster.json"), "--dir", this.#path("cluster"), "--port", port, "--verbose"];
    const args = [CLI_MAIN, "up", ...flags, ...(server ? ["--server", server] : [])].map(String);
    this.#output = "";
    this.process = spawn(process.execPath, args, { stdio: ["ignore", "pipe", "pipe"] });
    for (const stream of [this.process.stdout, this.process.stderr]) {
      stream.on("data", (text) => {
        this.#output += text;
        appendFileSync(this.#path("up.log"), text);
      });
    }
    await this.#prints(/Ready in/);
  }

  async stop() {
    if (!this.#isRunning) return;
    this.process.kill("SIGCONT");
    this.process.kill("SIGTERM");
    await once(this.process, "close");
  }

  /** Changes the manifest, runs `meanwhile`, and waits until the change is made. */
  async edit(change, meanwhile = async () => {}) {
    this.spec = { ...this.spec, ...change };
    this.replicasToConfirm = Math.max(this.replicasToConfirm, this.spec.replicasPerShard);
    this.#output = "";
    this.#save();
    await this.#prints(/ changed: /);
    await meanwhile();
    await this.#prints(/ changed: [^]*Ready in/);
    await this.settle();
    this.replicasToConfirm = this.spec.replicasPerShard;
  }

  /** Until the nodes themselves show the manifest's shape, with every copy in sync. */
  async settle() {
    const { shards, replicasPerShard } = this.spec;
    const isWhole = ({ nodes, slotCount }) =>
      nodes.length === replicasPerShard + 1 && Math.abs(slotCount - 16384 / shards) < 1;
    this.status = await this.#until("the cluster to settle", async () => {
      await sleep(200);
      const status = await inspectCluster({ address: { host: HOST, port: this.#portsOf(/-0-0$/)[0] } });
      const hasShape = status.phase === "Ready" && status.shards.length === shards && status.shards.every(isWhole);
      return hasShape && (!this.spec.durability || (await areInRoster(status))) && status;
    });
  }

  /** A node of the status, with its process and folder. Only a process that runs in our folder is ever signalled. */
  async handleOn({ name, address }) {
    const client = await RespClient.connect(address.port, HOST);
    try {
      const [, folder] = await ask(client, ["CONFIG", "GET", "dir"]);
      const pid = Number(/process_id:(\d+)/.exec(await ask(client, ["INFO", "server"]))[1]);
      if (!folder.startsWith(this.#path("cluster"))) throw new Error(`port ${address.port} is not this cluster's`);
      const signal = (which) => isAlive(pid) && process.kill(pid, which);
      const end = (which) => signal(which) && waitFor(`${name} to end`, () => !isAlive(pid));
      return { name, pid, port: address.port, folder, signal, end };
    } finally {
      client.close();
    }
  }

  get #isRunning() {
    return this.process?.exitCode === null && this.process.signalCode === null;
  }

  #prints(pattern) {
    return this.#until(`slotkeeper up to print ${pattern}`, () => pattern.test(this.#output));
  }

  async #until(what, probe) {
    const result = await waitFor(what, () => !this.#isRunning || probe(), SETTLE_MS);
    if (!this.#isRunning) throw new Error(`slotkeeper up has ended:\n${this.#output.slice(-2000)}`);
    return result;
  }

  #portsOf(names) {
    const { portOffsets } = JSON.parse(readFileSync(this.#path("cluster", "slotkeeper.json"), "utf8"));
    return Object.keys(portOffsets).flatMap((name) => (names.test(name) ? this.#options.port + portOffsets[name] : []));
  }

  #save() {
    saveManifest(this.#path("cluster.json"), this.spec);
  }

  #path(...names) {
    return join(this.#options.folder, ...names);
  }
}

async function areInRoster({ shards }) {
  for (const { address } of shards.flatMap(({ nodes }) => nodes)) {
    const client = await RespClient.connect(address.port, HOST);
    const info = await ask(client, ["CLUSTER", "INFO"]).finally(() => client.close());
    if (!info.includes("cluster_roster_in_sync:1")) return false;
  }
  return true;
}

function isAlive(pid) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}
