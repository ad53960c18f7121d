import type { ConnectionOptions } from "node:tls";
import { type Command, type Dial, formatEndpoint, type Link, listOf, Refusal, textOf } from "../link.ts";
import { IDENTITY_DIRECTIVE } from "../node-config.ts";
import type { Endpoint, Login } from "../platform.ts";

export const ANSWER_TIMEOUT_MS = 2000;

export interface Target {
  address: Endpoint;
  /** Tried in order. */
  logins: readonly Login[];
  tls: ConnectionOptions | undefined;
  /** Tried if `tls` leads nowhere. */
  fallback?: { tls: ConnectionOptions | undefined } | undefined;
  /** What a member must call itself; undefined for a node that is no member. */
  identity: string | undefined;
  connectTimeoutMs?: number;
}

/** The open connections to one cluster's nodes, each logged in and checked to be with the node that was meant. */
export class Links {
  readonly #dial: Dial;
  readonly #open = new Map<string, Link>();
  #used = new Set<Link>();
  #closed = false;

  constructor(dial: Dial) {
    this.#dial = dial;
  }

  async to(target: Target, lane = 0): Promise<Link> {
    const key = `${target.identity}@${formatEndpoint(target.address)}#${lane}`;
    const known = this.#open.get(key);
    const link = known && !known.closed ? known : await this.#connectEitherWay(target);
    if (this.#closed) link.close();
    this.#open.set(key, link);
    this.#used.add(link);
    return link;
  }

  /** Closes the links that have not been asked for since the last call. */
  closeUnused(): void {
    for (const [key, link] of this.#open) {
      if (this.#used.has(link)) continue;
      link.close();
      this.#open.delete(key);
    }
    this.#used = new Set();
  }

  close(): void {
    this.#closed = true;
    for (const link of this.#open.values()) link.close();
  }

  async #connectEitherWay(target: Target): Promise<Link> {
    try {
      return await this.#connect(target);
    } catch (error) {
      if (!target.fallback) throw error;
      return this.#connect({ ...target, ...target.fallback }).catch(() => Promise.reject(error));
    }
  }

  async #connect({ address, logins, tls, identity, connectTimeoutMs }: Target): Promise<Link> {
    if (this.#closed) throw new Error("the reconciler has been closed");
    const link = await this.#dial(address, tls, connectTimeoutMs);
    try {
      await logIn(link, logins);
      if (identity !== undefined) await checkIdentity(link, identity);
      return link;
    } catch (error) {
      link.close();
      throw error;
    }
  }
}

async function logIn(link: Link, logins: readonly Login[]): Promise<void> {
  for (const { username, password } of logins) {
    const command: Command = username ? ["AUTH", username, password] : ["AUTH", password];
    const [reply] = await link.send([command], ANSWER_TIMEOUT_MS);
    if (!(reply instanceof Refusal)) return;
    if (!reply.message.startsWith("WRONGPASS")) throw reply;
  }
  if (logins.length > 0) throw new Error("it refuses the password");
}

async function checkIdentity(link: Link, identity: string): Promise<void> {
  const [reply] = await link.send([["CONFIG", "GET", IDENTITY_DIRECTIVE]], ANSWER_TIMEOUT_MS);
  if (textOf(listOf(reply)[1]) !== identity) throw new Error("another node answers at its address");
}
