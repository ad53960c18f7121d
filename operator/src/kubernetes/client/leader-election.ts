import type { KubeApi } from "./api.ts";
import { Kinds, type Lease, type ObjectRef } from "./kinds.ts";
import { pause } from "./timing.ts";
import { hasCode } from "./transport.ts";

export interface LeaseTimes {
  /** How long a candidate must see a lease unchanged before it takes it. */
  durationMs: number;
  /** How long after asking for a renewal the leader may act. The rest of the duration lets its last requests end. */
  validMs: number;
  retryMs: number;
}

const DEFAULT_TIMES: LeaseTimes = { durationMs: 15_000, validMs: 10_000, retryMs: 2000 };

export class LeaseLostError extends Error {
  constructor() {
    super("the leader lease could not be renewed in time; stopping, so that another operator can take over");
  }
}

export interface ElectionOptions {
  lease: ObjectRef;
  /** Different for every process, even for two in turn in one pod. */
  identity: string;
  onError: (error: unknown) => void;
  times?: LeaseTimes | undefined;
  /** A monotonic clock in milliseconds. */
  now?: () => number;
}

/** Leases want microseconds. */
const microTime = () => new Date().toISOString().replace("Z", "000Z");

/**
 * Leader election on a Lease. Each side measures on its own monotonic clock, the leader from before it sends a
 * renewal and a candidate from after it has seen one, so clocks that disagree cannot make two leaders.
 */
export class LeaderElection {
  readonly #api: KubeApi;
  readonly #options: ElectionOptions;
  readonly #times: LeaseTimes;
  readonly #now: () => number;
  #validUntil = -Infinity;
  #reachable = false;
  #seen = { resourceVersion: "", at: 0 };

  constructor(api: KubeApi, options: ElectionOptions) {
    this.#api = api;
    this.#options = options;
    this.#times = options.times ?? DEFAULT_TIMES;
    this.#now = options.now ?? (() => performance.now());
  }

  /** Read from the clock, so that it is already false when a frozen process wakes. */
  get leading(): boolean {
    return this.#now() < this.#validUntil;
  }

  /** Whether the last attempt could read the lease, as a standby must to be of any use. */
  get reachable(): boolean {
    return this.#reachable;
  }

  /** Resolves with true once this process leads, or with false when stopped first. */
  async acquire(stop: AbortSignal): Promise<boolean> {
    while (!stop.aborted) {
      await this.campaign();
      if (this.leading) return true;
      await pause(this.#times.retryMs, stop);
    }
    return false;
  }

  /** Renews until stopped. Rejects the moment the lease runs out, even while a renewal hangs. */
  async keep(stop: AbortSignal): Promise<void> {
    const renewing = this.#renew(stop);
    while (!stop.aborted) {
      if (!this.leading) throw new LeaseLostError();
      await pause(Math.min(this.#validUntil - this.#now(), this.#times.retryMs), stop);
    }
    await renewing;
  }

  async #renew(stop: AbortSignal): Promise<void> {
    for (;;) {
      await pause(this.#times.retryMs, stop);
      if (stop.aborted || !this.leading) return;
      await this.campaign();
    }
  }

  /** Lets a standby take over at once. Call it only when all work has ended. */
  async release(): Promise<void> {
    this.#validUntil = -Infinity;
    try {
      const lease = await this.#api.get(Kinds.lease, this.#options.lease);
      if (lease?.spec?.holderIdentity !== this.#options.identity) return;
      await this.#api.replace(Kinds.lease, { ...lease, spec: { ...lease.spec, holderIdentity: "" } });
    } catch (error) {
      this.#options.onError(error);
    }
  }

  /** One attempt to take or renew the lease. */
  async campaign(): Promise<void> {
    try {
      const lease = await this.#api.get(Kinds.lease, this.#options.lease);
      this.#reachable = true;
      if (!this.#mayClaim(lease)) {
        this.#validUntil = -Infinity;
        return;
      }
      const asked = this.#now();
      if (lease) await this.#api.replace(Kinds.lease, this.#claimed(lease));
      else await this.#api.create(Kinds.lease, this.#claimed({ metadata: this.#options.lease }));
      this.#validUntil = asked + this.#times.validMs;
    } catch (error) {
      if (hasCode(error, 409)) return;
      this.#reachable = false;
      this.#options.onError(error);
    }
  }

  #mayClaim(lease: Lease | undefined): boolean {
    // A lease that was deleted still binds: its holder acts until it notices.
    if (!lease) return this.#seen.resourceVersion === "" || this.#now() - this.#seen.at >= this.#times.durationMs;
    const { holderIdentity, leaseDurationSeconds = 0 } = lease.spec ?? {};
    if (!holderIdentity || holderIdentity === this.#options.identity) {
      this.#seen = { resourceVersion: "", at: 0 };
      return true;
    }
    const { resourceVersion = "" } = lease.metadata;
    if (resourceVersion !== this.#seen.resourceVersion) this.#seen = { resourceVersion, at: this.#now() };
    return this.#now() - this.#seen.at >= Math.max(leaseDurationSeconds * 1000, this.#times.durationMs);
  }

  #claimed(lease: Lease): Lease {
    const { identity } = this.#options;
    const taken = lease.spec?.holderIdentity !== identity && {
      holderIdentity: identity,
      acquireTime: microTime(),
      leaseTransitions: (lease.spec?.leaseTransitions ?? -1) + 1,
    };
    const leaseDurationSeconds = Math.ceil(this.#times.durationMs / 1000);
    return { ...lease, spec: { ...lease.spec, ...taken, leaseDurationSeconds, renewTime: microTime() } };
  }
}
