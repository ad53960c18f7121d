import type { ClusterEvent, ClusterStatus, Endpoint, Log } from "../topology/index.ts";
import { ControlLoop } from "./control-loop.ts";
import { Guardian } from "./guardian.ts";
import type { Crash } from "./node-process.ts";
import { LocalPlatform } from "./platform.ts";
import { isPersistent, type LocalSettings } from "./settings.ts";
import { temporaryFolderName, Workspace } from "./workspace.ts";

export interface LocalClusterOptions {
  readonly name: string;
  readonly settings: LocalSettings;
  /** The port of shard 0's first node; the others follow. Without it, any free ports. */
  readonly port?: number | undefined;
  /** Without it, a temporary folder that is removed at the end. */
  readonly dir?: string | undefined;
  readonly log?: Log | undefined;
  readonly onStatus?: (status: ClusterStatus, cluster: LocalCluster) => void;
  readonly onEvent?: (event: ClusterEvent, cluster: LocalCluster) => void;
}

export const NODE_DIED = "NodeDied";

interface Waiter {
  readonly afterPass: number;
  readonly isMet: (status: ClusterStatus) => boolean;
  readonly resolve: (status: ClusterStatus) => void;
  readonly reject: (reason: Error) => void;
}

/** A RedisCluster as processes on this machine, under the same reconciler as on Kubernetes. */
export class LocalCluster {
  readonly platform: LocalPlatform;
  readonly loop: ControlLoop;
  /** What the last pass found. */
  status: ClusterStatus | undefined;
  readonly #options: LocalClusterOptions;
  readonly #guardian: Guardian;
  readonly #waiters = new Set<Waiter>();
  #hasBeenReady = false;
  /** Once set, no wait can succeed. */
  #failure: Error | undefined;
  #stopped: Promise<void> | undefined;

  private constructor(options: LocalClusterOptions, guardian: Guardian, workspace: Workspace) {
    this.#options = options;
    this.#guardian = guardian;
    const listener = {
      changed: () => this.loop.wake(),
      crashed: (member: string, crash: Crash) => this.#crashed(member, crash),
      event: (event: ClusterEvent) => options.onEvent?.(event, this),
    };
    const { settings, port: firstPort } = options;
    this.platform = new LocalPlatform({ workspace, guardian, listener, settings, firstPort });
    this.loop = new ControlLoop(this.platform, options.log, {
      passed: (status, pass) => this.#passed(this.#withProxy(status), pass),
      failed: ({ message }) => this.platform.emit({ type: "Warning", reason: "PassFailed", message }),
    });
  }

  /** Resolves once the folder and the ports are ours. The cluster forms afterwards: see `whenReady`. */
  static async start(options: LocalClusterOptions): Promise<LocalCluster> {
    const { name, dir, settings } = options;
    const folder = dir ?? temporaryFolderName();
    const guardian = new Guardian(dir === undefined ? folder : undefined);
    let cluster: LocalCluster | undefined;
    try {
      const workspace =
        dir === undefined
          ? Workspace.createTemporary(folder, name)
          : await Workspace.open(folder, name, isPersistent(settings.spec));
      cluster = new LocalCluster(options, guardian, workspace);
      await cluster.platform.open();
      cluster.loop.start();
      return cluster;
    } catch (error) {
      await (cluster ? cluster.stop() : guardian.dismiss());
      throw error;
    }
  }

  /** Every member's client address, by shard and ordinal. */
  get nodes(): Endpoint[] {
    return this.platform
      .members()
      .flatMap(({ address }) => (address ? { host: address.host, port: address.port } : []));
  }

  /** Changes some of the settings, as an edit of the manifest does. */
  update(change: Partial<LocalSettings>): void {
    this.platform.update({ ...this.platform.settings, ...change });
  }

  /** The first status that satisfies `isMet`, from a pass that starts after this call. */
  until(isMet: (status: ClusterStatus) => boolean, signal?: AbortSignal): Promise<ClusterStatus> {
    return new Promise((resolve, reject) => {
      if (this.#failure) return reject(this.#failure);
      const waiter = { afterPass: this.loop.passesStarted, isMet, resolve, reject };
      this.#waiters.add(waiter);
      signal?.addEventListener("abort", () => this.#waiters.delete(waiter) && reject(signal.reason));
      this.loop.wake();
    });
  }

  whenReady(): Promise<ClusterStatus> {
    return this.until(({ conditions }) => conditions.Ready.status);
  }

  stop(): Promise<void> {
    return (this.#stopped ??= this.#stop());
  }

  async #stop(): Promise<void> {
    this.#fail(new Error("the cluster has been stopped"));
    const { workspace } = this.platform;
    await this.loop.stop();
    if (this.#options.dir !== undefined && workspace.state.persistent) {
      await this.platform.close("SIGTERM", new Set(this.status?.shards.map(({ primary }) => primary)));
    } else {
      await this.platform.close("SIGKILL");
    }
    workspace.close();
    await this.#guardian.dismiss();
  }

  #withProxy(status: ClusterStatus): ClusterStatus {
    const { proxy, settings } = this.platform;
    const isAsWanted = settings.spec.proxy ? proxy?.isListening : !proxy;
    if (isAsWanted || !status.conditions.Ready.status) return status;
    const Ready = { status: false, reason: "ProxyNotReady", message: "Waiting for the proxy" };
    return { ...status, phase: "Configuring", conditions: { ...status.conditions, Ready } };
  }

  #passed(status: ClusterStatus, pass: number): void {
    this.status = status;
    this.#hasBeenReady ||= status.conditions.Ready.status;
    this.#options.onStatus?.(status, this);
    for (const waiter of this.#waiters) {
      if (pass <= waiter.afterPass || !waiter.isMet(status)) continue;
      this.#waiters.delete(waiter);
      waiter.resolve(status);
    }
  }

  /** A node that refuses to start in a cluster that has never run will do so again, so that ends the wait. */
  #crashed(member: string, { problem, failed }: Crash): void {
    const { replicasPerShard } = this.platform.settings.spec;
    const mayHeal = replicasPerShard > 0 && this.platform.members().some((it) => it.name === member && it.isDamaged);
    if (failed && !this.#hasBeenReady && !mayHeal) this.#fail(new Error(`${member} ${problem}`));
    else this.platform.emit({ type: "Warning", reason: NODE_DIED, message: `${member} ${problem}; restarting it` });
  }

  #fail(reason: Error): void {
    this.#failure ??= reason;
    for (const { reject } of this.#waiters) reject(this.#failure);
    this.#waiters.clear();
  }
}
