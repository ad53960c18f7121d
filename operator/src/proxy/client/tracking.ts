import type { Backend } from "../cluster/backend.ts";
import type { ClusterNode } from "../cluster/cluster-map.ts";
import { closeAll, greetingOf, type Identity } from "../cluster/links.ts";
import type { Link, Words } from "../wire/link.ts";
import { decode, fieldOf, textOf } from "../wire/replies.ts";

const INVALIDATE = Buffer.from(">2\r\n$10\r\ninvalidate\r\n");
const REOPEN_MS = 200;

export interface Tracker {
  readonly identity: Identity;
  ownLinkTo(node: ClusterNode): Link;
  /** `keys` is the RESP of the key names, or undefined for all. It goes to the client that `redirect` names, if any. */
  invalidate(redirect: number, keys: Buffer | undefined): void;
}

/**
 * Client-side caching. The nodes track the client's own links. Whenever one of those may have missed a change, because
 * it closed or slots have moved, the client is told to drop everything.
 */
export class Tracking {
  /** The ID of the client that gets the invalidations, or 0 for this one. */
  readonly redirect: number;
  /** The options of each CLIENT TRACKING ON so far, without REDIRECT. */
  readonly options: readonly (readonly string[])[];
  readonly #backend: Backend;
  readonly #client: Tracker;
  /** A RESP2 link cannot carry pushes, so with `redirect` each node sends them to one of these. */
  readonly #listeners = new Map<ClusterNode, Link>();
  #reopening: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor(backend: Backend, client: Tracker, redirect: number, options: readonly (readonly string[])[]) {
    this.#backend = backend;
    this.#client = client;
    this.redirect = redirect;
    this.options = options;
    backend.map.listeners.add(this.reset);
  }

  /** What turns tracking on for the client's link to the node. */
  async greetingFor(node: ClusterNode): Promise<Words[]> {
    const redirect = this.redirect === 0 ? [] : ["REDIRECT", await this.#listenerIdOn(node)];
    return this.options.map((options) => ["CLIENT", "TRACKING", "ON", ...options, ...redirect]);
  }

  readonly receive = (push: Buffer): void => {
    if (!push.subarray(0, INVALIDATE.length).equals(INVALIDATE)) return;
    const keys = push.subarray(INVALIDATE.length);
    this.#client.invalidate(this.redirect, decode(keys).type === "null" ? undefined : keys);
  };

  /** In broadcast mode every primary must be heard, not only those that the client has read from. */
  async listenEverywhere(): Promise<void> {
    if (!this.options.flat().some((word) => word.toUpperCase() === "BCAST")) return;
    const links = this.#backend.map.primaries.map((node) => this.#client.ownLinkTo(node));
    await Promise.allSettled(links.map((link) => link.call(["HELLO", this.#client.identity.protocol])));
  }

  readonly reset = (): void => {
    if (this.#isClosed) return;
    this.#client.invalidate(this.redirect, undefined);
    this.#reopening ??= setTimeout(() => {
      this.#reopening = undefined;
      void this.listenEverywhere();
    }, REOPEN_MS);
  };

  close(): void {
    this.#isClosed = true;
    this.#backend.map.listeners.delete(this.reset);
    clearTimeout(this.#reopening);
    closeAll(this.#listeners);
  }

  async #listenerIdOn(node: ClusterNode): Promise<string> {
    const tracked = this.#client.ownLinkTo(node);
    this.#listeners.get(node)?.close();
    const listener = this.#backend.links.in(this.#listeners, node, {
      greeting: () => greetingOf({ ...this.#client.identity, protocol: 3, database: 0 }),
      onPush: this.receive,
      onClose: () => tracked.close("its invalidations can no longer be heard"),
    });
    return textOf(fieldOf(decode(await listener.call(["HELLO", 3])), "id"));
  }
}
