import { rmSync } from "node:fs";
import { expect } from "@jest/globals";
import { Cluster, Redis } from "ioredis";
import { specSchema } from "../../../operator/src/api/index.ts";
import { LocalCluster } from "../../../operator/src/local/local-cluster.ts";
import { findServerProgram } from "../../../operator/src/local/server-program.ts";
import { waitFor } from "../../support/wait.ts";

/** A ceiling for hangs. Stock nodes that miss an election need a minute before they stand again. */
export const STORY_TIMEOUT_MS = 300_000;

/** A cluster of real processes under the reconciler, with what it logged, and the keys that it has acknowledged. */
export class Stage {
  cluster;
  events = [];
  logged = [];
  statuses = [];
  acknowledged = [];
  #spec;
  #clients = [];
  #writer: Promise<unknown> = Promise.resolve();
  #writing = false;
  #disposed = false;
  #nextKey = 0;

  static async start(engine, spec, settings = {}) {
    const stage = new Stage();
    const note = (fields, message) => stage.logged.push({ ...fields, message });
    stage.#spec = spec;
    stage.cluster = await LocalCluster.start({
      name: "t",
      settings: { spec: specSchema.parse(spec), program: await findServerProgram(engine, undefined), ...settings },
      log: { debug: note, info: note, warn: note },
      onEvent: (event) => stage.events.push(event),
      onStatus: (status) => stage.statuses.push(status),
    });
    return stage;
  }

  /** Started, Ready and loaded with keys. */
  static async running(engine, spec, settings = {}) {
    const stage = await Stage.start(engine, spec, settings);
    try {
      await stage.ready();
      await stage.load(2000);
      return stage;
    } catch (error) {
      await stage[Symbol.asyncDispose]();
      throw error;
    }
  }

  edit(change, settings = {}) {
    this.#spec = { ...this.#spec, ...change };
    this.cluster.update({ spec: specSchema.parse(this.#spec), ...settings });
  }

  async changeEngine(engine) {
    this.edit({ engine }, { program: await findServerProgram(engine, undefined) });
  }

  /** Says what the reconciler was doing if the condition never holds. */
  async until(isMet) {
    const late = Promise.withResolvers();
    const story = () => this.logged.slice(-25).map((line) => JSON.stringify(line));
    const timer = setTimeout(() => late.reject(new Error(["Stuck after:", ...story()].join("\n"))), 200_000);
    return Promise.race([this.cluster.until(isMet), late.promise]).finally(() => clearTimeout(timer));
  }

  ready() {
    return this.until(({ conditions }) => conditions.Ready.status);
  }

  blocked(pattern) {
    return this.until(({ blockers }) => blockers.some((text) => pattern.test(text)));
  }

  primaryOf(shard) {
    return this.cluster.status.shards[shard].primary;
  }

  pids() {
    return this.cluster.platform.members().map(({ instance }) => instance);
  }

  /** Kills the members together, and keeps them down until `meanwhile` is done. */
  async crash(names, { wipe = false, meanwhile = async () => {} } = {}) {
    const processes = names.map((name) => this.cluster.platform.processOf(name));
    await Promise.all(processes.map((process) => process.stop("SIGKILL")));
    if (wipe) for (const { dataFolder } of processes) rmSync(dataFolder, { recursive: true });
    await meanwhile();
    for (const process of processes) process.start();
  }

  /** One command to one member, as the operator's user unless another login is given. */
  async call(member, words, login = {}) {
    const { address } = this.cluster.platform.members().find(({ name }) => name === member);
    const options = { ...address, ...this.cluster.platform.operatorLogin(), ...login };
    const redis = new Redis({ ...options, lazyConnect: true, retryStrategy: () => null, enableReadyCheck: false });
    let cause;
    redis.on("error", (error) => (cause ??= error));
    try {
      await redis.connect().catch((error) => Promise.reject(cause ?? error));
      return await redis.call(...words);
    } finally {
      redis.disconnect();
    }
  }

  callAll(words, login = {}) {
    return Promise.all(this.cluster.platform.members().map(({ name }) => this.call(name, words, login)));
  }

  async load(count) {
    const client = this.#client();
    await Promise.all(Array.from({ length: count }, () => this.#write(client)));
    client.disconnect();
  }

  /** Replication is asynchronous, so only a key that has reached the replicas is promised to survive a crash. */
  replicated() {
    const inStep = ({ nodes }) => nodes.every(({ keys }) => keys === nodes[0].keys);
    return waitFor("the replicas to have every key", async () => (await this.ready()).shards.every(inStep));
  }

  /** Called again, it adds another client. */
  startWriting(login = {}) {
    const client = this.#client(login);
    this.#writing = true;
    const keepWriting = async () => {
      // A write that fails was not acknowledged, so nothing is promised for it.
      while (this.#writing) await this.#write(client).catch(() => {});
    };
    this.#writer = Promise.all([this.#writer, keepWriting()]);
  }

  async stopWriting() {
    const before = this.acknowledged.length;
    if (this.#writing) await waitFor("writes to flow", () => this.acknowledged.length > before);
    this.#writing = false;
    await this.#writer;
  }

  /** Once the cluster is ready, every acknowledged key is there, and no key is there twice. */
  async expectKeys(source = this) {
    await this.ready();
    await source.stopWriting();
    const client = this.#client();
    const keys = Array.from({ length: source.#nextKey }, (_, index) => `key:${index}`);
    const values = await Promise.all(keys.map((key) => client.get(key)));
    const found = new Set(keys.filter((key, index) => values[index] === `value of ${key}`));
    expect(source.acknowledged.filter((key) => !found.has(key))).toEqual([]);
    const { shards } = await this.ready();
    expect(shards.reduce((sum, { nodes }) => sum + nodes[0].keys, 0)).toBe(found.size);
    client.disconnect();
  }

  async [Symbol.asyncDispose]() {
    this.#writing = false;
    this.#disposed = true;
    for (const client of this.#clients) client.disconnect();
    await this.cluster.stop();
  }

  async #write(client) {
    const key = `key:${this.#nextKey++}`;
    await client.set(key, `value of ${key}`);
    this.acknowledged.push(key);
  }

  #client(login = {}) {
    const redisOptions = { ...this.cluster.platform.operatorLogin(), ...login };
    const client = new Cluster(this.cluster.nodes, {
      redisOptions,
      slotsRefreshTimeout: 30_000,
      clusterRetryStrategy: () => (this.#disposed ? null : 50),
    }).on("error", () => {});
    this.#clients.push(client);
    return client;
  }
}

export const slotCounts = ({ shards }) => shards.map(({ slotCount }) => slotCount).sort((a, b) => a - b);
