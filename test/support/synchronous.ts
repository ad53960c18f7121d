import { parseSpec } from "../../operator/src/api/validate.ts";
import { LocalCluster } from "../../operator/src/local/local-cluster.ts";
import { findServerProgram } from "../../operator/src/local/server-program.ts";
import { RespClient } from "./resp-client.ts";
import { waitFor } from "./wait.ts";

export const SYNCHRONOUS = { mode: "Synchronous" };

/** A local cluster in this process, so that a test can stop its operator. It has one shard of three unless told. */
export class DurableCluster {
  #clients = [];
  #frozen = new Set();
  events = [];

  /** `nodeFlags` go to Node itself, in every process. */
  static async start(fields = {}, nodeFlags = []) {
    const self = new DurableCluster();
    const config = { "cluster-node-timeout": 1000, "cluster-sync-timeout": 60_000, ...fields.config };
    const spec = parseSpec({ shards: 1, replicasPerShard: 2, durability: SYNCHRONOUS, ...fields, config });
    const program = await findServerProgram("slotkeeper", undefined);
    const settings = { spec, program: { ...program, args: [...nodeFlags, ...program.args] } };
    self.local = await LocalCluster.start({ name: "t", settings, onEvent: (e) => self.events.push(e.reason) });
    await self.settle();
    return self;
  }

  /** Gives the first shard once the cluster is Ready. */
  async settle() {
    return (await this.until(({ conditions }) => conditions.Ready.status)).shards[0];
  }

  async until(isMet) {
    return this.local.until(isMet, AbortSignal.timeout(100_000)).catch((cause) => {
      throw new Error(`the status stayed ${JSON.stringify(this.local.status, undefined, 1)}`, { cause });
    });
  }

  change(fields) {
    this.local.update({ spec: parseSpec({ ...this.local.platform.settings.spec, ...fields }) });
  }

  /** The names in the first shard, its primary first. */
  get names() {
    return this.local.status.shards[0].nodes.map(({ name }) => name);
  }

  async connect(name) {
    const { address } = this.local.platform.members().find((member) => member.name === name);
    const client = await waitFor(`${name} to listen`, () => RespClient.connect(address.port));
    this.#clients.push(client);
    return client;
  }

  process(name) {
    return this.local.platform.processOf(name);
  }

  freeze(name) {
    this.#frozen.add(name);
    process.kill(this.process(name).pid, "SIGSTOP");
  }

  thaw() {
    for (const name of this.#frozen) process.kill(this.process(name).pid, "SIGCONT");
    this.#frozen.clear();
  }

  async [Symbol.asyncDispose]() {
    this.thaw();
    for (const client of this.#clients) client.close();
    await this.local.stop();
  }
}

/** Whether `reply` is still out once the node behind `other` has answered twice more. */
export async function isHeld(reply, other) {
  let isOut = true;
  void reply.finally(() => (isOut = false)).catch(() => undefined);
  for (let turn = 0; turn < 2; turn++) await other.call("PING");
  return isOut;
}
