import type { ConnectionOptions } from "node:tls";
import type { Login } from "../../topology/platform.ts";
import { Link, type LinkOptions, type Words } from "../wire/link.ts";
import type { ClusterMap, ClusterNode } from "./cluster-map.ts";

/** After this long without an answer, a node is avoided where any will do. */
const TROUBLE_MS = 1000;
/** A node that has been replaced answers within this time, if it ever will. */
const LAST_WORDS_MS = 2000;
const UNUSED_LANE_MS = 30_000;

/** How a connection is set up. Without `login` it is the default user's. */
export interface Identity {
  readonly login: Login | undefined;
  readonly protocol: 2 | 3;
  readonly database: number;
}

export function greetingOf({ login, protocol, database }: Identity): Words[] {
  const auth = login ? ["AUTH", login.username ?? "default", login.password] : [];
  return [["HELLO", protocol, ...auth], ...(database === 0 ? [] : [["SELECT", database]])];
}

/** The links that all clients of one identity share, one for each node. */
export class Lane {
  clients = 0;
  unusedSince = 0;
  readonly links = new Map<ClusterNode, Link>();
}

interface Watch {
  node: ClusterNode;
  reads: number;
  /** When it last answered, or had nothing to answer. */
  calmAt: number;
  /** When it last answered, or its node was last seen to be in charge. */
  trustedAt: number;
}

/** Every link to the nodes. Those that fall silent are closed, which fails or retries what they carry. */
export class Links {
  readonly #map: ClusterMap;
  readonly #tls: () => ConnectionOptions | undefined;
  readonly #timeoutMs: number;
  readonly #watched = new Map<Link, Watch>();
  readonly #lanes = new Map<string, Lane>();

  constructor(map: ClusterMap, tls: () => ConnectionOptions | undefined, timeoutMs: number) {
    this.#map = map;
    this.#tls = tls;
    this.#timeoutMs = timeoutMs;
  }

  get count(): number {
    return this.#watched.size;
  }

  /** The link to the node in `pool`, which is opened if there is none. It leaves the pool when it closes. */
  in(pool: Map<ClusterNode, Link>, node: ClusterNode, options: LinkOptions): Link {
    const known = pool.get(node);
    if (known) return known;
    const link: Link = new Link(node, this.#tls(), {
      ...options,
      onClose: () => {
        this.#watched.delete(link);
        pool.delete(node);
        options.onClose?.();
      },
    });
    const now = performance.now();
    this.#watched.set(link, { node, reads: 0, calmAt: now, trustedAt: now });
    pool.set(node, link);
    return link;
  }

  join({ login, protocol, database }: Identity): Lane {
    const key = JSON.stringify([login?.username, login?.password, protocol, database]);
    const lane = this.#lanes.get(key) ?? new Lane();
    this.#lanes.set(key, lane);
    lane.clients++;
    return lane;
  }

  leave(lane: Lane): void {
    lane.clients--;
    lane.unusedSince = performance.now();
  }

  tick(now: number): void {
    for (const [link, watch] of this.#watched) this.#check(link, watch, now);
    for (const [key, lane] of this.#lanes) {
      if (lane.clients > 0 || now - lane.unusedSince < UNUSED_LANE_MS) continue;
      closeAll(lane.links);
      this.#lanes.delete(key);
    }
  }

  close(): void {
    for (const link of this.#watched.keys()) link.close();
  }

  #check(link: Link, watch: Watch, now: number): void {
    const { node } = watch;
    const hasAnswered = link.reads !== watch.reads;
    const isOwed = !link.isReady || (link.isWaiting && !link.mayBlock);
    watch.reads = link.reads;
    if (hasAnswered || !isOwed) watch.calmAt = now;
    if (hasAnswered || !(node.isDown || (link.isWaiting && !node.isPrimary))) watch.trustedAt = now;
    if (now - watch.calmAt > TROUBLE_MS) this.#map.noteTrouble(node);
    if (now - watch.trustedAt > LAST_WORDS_MS) link.close("it is silent, and no longer leads its shard");
    else if (now - watch.calmAt > this.#timeoutMs) link.close(`no answer within ${this.#timeoutMs / 1000} s`);
  }
}

export function closeAll(pool: Map<ClusterNode, Link> | undefined): void {
  for (const link of pool?.values() ?? []) link.close();
}

/** The result of `work`, unless it takes too long: then the link is closed, which makes it reject. */
export function within<Result>(ms: number, link: Link, work: Promise<Result>): Promise<Result> {
  const timer = setTimeout(() => link.close(`no answer within ${ms / 1000} s`), ms);
  return work.finally(() => clearTimeout(timer));
}
