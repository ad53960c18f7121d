import { setTimeout as sleep } from "node:timers/promises";
import { decodeReply } from "../../../../node-image/src/protocol/resp-reply.ts";
import { slotOf } from "../../../../node-image/src/protocol/slots.ts";
import { reasonOf } from "../../../../node-image/src/protocol/thrown.ts";
import type { Backend } from "../cluster/backend.ts";
import type { ClusterNode } from "../cluster/cluster-map.ts";
import { closeAll, greetingOf, type Identity, within } from "../cluster/links.ts";
import { type Link, NodeRefusal } from "../wire/link.ts";
import { textOf } from "../wire/replies.ts";
import { isLoginRefusal, refusalIn } from "./refusals.ts";

export const KINDS = ["subscribe", "psubscribe", "ssubscribe"] as const;
export type Kind = (typeof KINDS)[number];
type Names = Record<Kind, Set<string>>;

export const undoOf = (kind: Kind) => kind.replace("subscribe", "unsubscribe");

const KIND_OF_MESSAGE: Record<string, Kind> = { message: "subscribe", pmessage: "psubscribe", smessage: "ssubscribe" };
/** Keyspace events begin like this, and unlike other messages stay on the node where they arose. */
const EVENTS = "__key";
const ANSWER_MS = 2000;
const RETRY_MS = 100;
/** How long a message may take to cross the bus. */
const CROSSING_MS = 250;

export interface Subscriber {
  readonly identity: Identity;
  /** A RESP3 push. */
  deliver(message: Buffer): void;
  hangUp(): void;
}

const noNames = (): Names => ({ subscribe: new Set(), psubscribe: new Set(), ssubscribe: new Set() });

/** What a client has subscribed to, kept in force on the right nodes through moves and failovers. */
export class Subscriptions {
  readonly wanted = noNames();
  readonly #backend: Backend;
  readonly #client: Subscriber;
  readonly #links = new Map<ClusterNode, Link>();
  readonly #placed = new WeakMap<Link, Names>();
  #home: ClusterNode | undefined;
  /** Both are set while the home changes. */
  #former: ClusterNode | undefined;
  #next: ClusterNode | undefined;
  /** While two homes are heard: by message, how many more the new one has brought. */
  readonly #lead = new Map<string, number>();
  #turn: Promise<unknown> = Promise.resolve();
  #isMending = false;
  #isClosed = false;

  constructor(backend: Backend, client: Subscriber) {
    this.#backend = backend;
    this.#client = client;
    backend.map.listeners.add(this.#mend);
  }

  get count(): number {
    return KINDS.reduce((sum, kind) => sum + this.wanted[kind].size, 0);
  }

  /** Rejects with the node's error, and then adds none. */
  async add(kind: Kind, names: readonly string[]): Promise<void> {
    const added = names.filter((name) => !this.wanted[kind].has(name));
    for (const name of added) this.wanted[kind].add(name);
    for (const deadline = performance.now() + this.#backend.timeoutMs; !this.#isClosed; await sleep(RETRY_MS)) {
      const failures = await this.#inTurn(() => this.#place(kind, added));
      if (failures.length > 0) this.#mend();
      // Events of a shard that is down are subscribed to when it is back.
      const failure = failures.find(({ node }) => kind === "ssubscribe" || node === this.#home)?.error;
      if (!failure) return;
      const isFinal = failure instanceof NodeRefusal && !refusalIn(failure.message);
      if (!isFinal && performance.now() < deadline) continue;
      this.remove(kind, added);
      throw isFinal ? failure : new Error(`CLUSTERDOWN the proxy cannot subscribe: ${failure.message}`);
    }
  }

  remove(kind: Kind, names: readonly string[]): void {
    for (const name of names) this.wanted[kind].delete(name);
    for (const link of this.#links.values()) this.#withdraw(link, kind, names);
  }

  close(): void {
    this.#isClosed = true;
    this.#backend.map.listeners.delete(this.#mend);
    closeAll(this.#links);
  }

  #inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.#turn.then(work);
    this.#turn = result;
    return result;
  }

  readonly #mend = (): void => {
    if (this.#isMending || this.#isClosed) return;
    this.#isMending = true;
    void this.#inTurn(async () => {
      this.#isMending = false;
      const failures = await Promise.all(KINDS.map((kind) => this.#place(kind, [...this.wanted[kind]])));
      if (failures.flat().length === 0) return this.#prune();
      const isBarred = ({ error }: { error: Error }) => error instanceof NodeRefusal && isLoginRefusal(error.message);
      if (failures.flat().some(isBarred)) return this.#client.hangUp();
      void this.#backend.surveyor.refresh();
      setTimeout(this.#mend, RETRY_MS);
    });
  };

  #nodesFor(kind: Kind, name: string): (ClusterNode | undefined)[] {
    const { map } = this.#backend;
    if (kind === "ssubscribe") return [map.ownerOf(slotOf(Buffer.from(name, "latin1")))];
    const literal = kind === "psubscribe" ? /^[^*?[\\]*/.exec(name)![0] : undefined;
    const hearsEvents = name.startsWith(EVENTS) || (literal !== undefined && EVENTS.startsWith(literal));
    return hearsEvents ? [...new Set([this.#home, ...map.primaries])] : [this.#home];
  }

  /** Subscribes wherever that is missing, and gives the failures. */
  async #place(kind: Kind, names: readonly string[]): Promise<{ node: ClusterNode | undefined; error: Error }[]> {
    if (this.#isClosed) return [];
    this.#chooseHome();
    const pairs = names.flatMap((name) => this.#nodesFor(kind, name).map((node) => ({ node, name })));
    const attempts = [...Map.groupBy(pairs, ({ node }) => node)].map(async ([node, own]) => {
      try {
        if (!node) throw new Error("the slot has no owner");
        await this.#subscribe(
          node,
          kind,
          own.map(({ name }) => name),
        );
        return [];
      } catch (error) {
        if (error instanceof NodeRefusal) return [{ node, error }];
        if (node) this.#backend.map.noteTrouble(node);
        return [{ node, error: new Error(reasonOf(error)) }];
      }
    });
    return (await Promise.all(attempts)).flat();
  }

  async #subscribe(node: ClusterNode, kind: Kind, names: readonly string[]): Promise<void> {
    const link = this.#linkTo(node);
    const placed = this.#placed.get(link)![kind];
    const missing = names.filter((name) => !placed.has(name));
    const batches = kind === "ssubscribe" ? missing.map((name) => [name]) : missing.length > 0 ? [missing] : [];
    const calls = batches.map(async (batch) => {
      await link.callPushing([kind, ...batch]);
      for (const name of batch) placed.add(name);
    });
    await within(ANSWER_MS, link, Promise.all(calls)).catch((error: unknown) => {
      throw link.refusal === undefined ? error : new NodeRefusal(link.refusal);
    });
  }

  /**
   * A home that still works is left in two steps. Its messages are noted for a while before the next one is subscribed
   * to, and it is heard for a while after that, so that one which is still crossing the bus is neither doubled nor lost.
   */
  #chooseHome(): void {
    const [best] = this.#backend.map.candidates();
    const current = this.#home;
    if (current === undefined || !this.#links.has(current)) this.#home = best;
    if (best === this.#home || this.#former) return;
    [this.#former, this.#next] = [current, best];
    const leave = (): void => {
      this.#former = this.#next = undefined;
      this.#lead.clear();
      this.#mend();
    };
    setTimeout(() => {
      this.#home = best;
      this.#mend();
      // Counted from when the next one has answered, however slow it is.
      const later = () => void setTimeout(leave, 2 * CROSSING_MS);
      this.#turn.then(later, later);
    }, CROSSING_MS);
  }

  #prune(): void {
    for (const [node, link] of this.#links) {
      if (node === this.#former) continue;
      const placed = this.#placed.get(link)!;
      for (const kind of KINDS) {
        const belongs = (name: string) => this.wanted[kind].has(name) && this.#nodesFor(kind, name).includes(node);
        this.#withdraw(
          link,
          kind,
          [...placed[kind]].filter((name) => !belongs(name)),
        );
      }
      if (KINDS.every((kind) => placed[kind].size === 0)) link.close();
    }
  }

  #withdraw(link: Link, kind: Kind, names: readonly string[]): void {
    const placed = this.#placed.get(link)![kind];
    // A subscription that lingers does no harm, as its messages are dropped here.
    for (const name of names) if (placed.delete(name)) link.callPushing([undoOf(kind), name]).catch(() => undefined);
  }

  #linkTo(node: ClusterNode): Link {
    const link: Link = this.#backend.links.in(this.#links, node, {
      greeting: () => greetingOf({ ...this.#client.identity, protocol: 3, database: 0 }),
      onPush: (bytes) => this.#receive(node, link, bytes),
      onClose: () => KINDS.some((kind) => this.#placed.get(link)![kind].size > 0) && this.#mend(),
    });
    if (!this.#placed.has(link)) this.#placed.set(link, noNames());
    return link;
  }

  #receive(node: ClusterNode, link: Link, bytes: Buffer): void {
    const type = decodeReply(bytes, bytes.indexOf("\n") + 1)!;
    const name = decodeReply(bytes, type.end)!;
    const kind = KIND_OF_MESSAGE[textOf(type.reply)];
    // A node ends the subscriptions of a slot that leaves it.
    if (textOf(type.reply) === "sunsubscribe" && this.#placed.get(link)!.ssubscribe.delete(textOf(name.reply))) {
      return this.#mend();
    }
    if (!kind || !this.wanted[kind].has(textOf(name.reply))) return;
    const channel = textOf((kind === "psubscribe" ? decodeReply(bytes, name.end)! : name).reply);
    const isEvent = channel.startsWith(EVENTS);
    const isFromHome = node === this.#home || node === this.#former || (isEvent && node === this.#next);
    if (kind !== "ssubscribe" && !(isFromHome ? this.#isFirstCopy(node, bytes) : isEvent)) return;
    this.#client.deliver(bytes);
  }

  #isFirstCopy(node: ClusterNode, bytes: Buffer): boolean {
    if (!this.#former) return true;
    const [key, step] = [bytes.toString("latin1"), node === this.#former ? -1 : 1];
    const lead = this.#lead.get(key) ?? 0;
    if (lead + step === 0) this.#lead.delete(key);
    else this.#lead.set(key, lead + step);
    return lead * step >= 0;
  }
}
