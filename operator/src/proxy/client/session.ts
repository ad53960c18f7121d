import { encodeCommand, type RespWriter } from "../../../../node-image/src/protocol/resp-writer.ts";
import type { Endpoint } from "../../topology/platform.ts";
import type { Backend } from "../cluster/backend.ts";
import type { ClusterNode } from "../cluster/cluster-map.ts";
import { closeAll, greetingOf, type Identity, type Lane } from "../cluster/links.ts";
import type { Script } from "../cluster/script-cache.ts";
import type { Link, Words } from "../wire/link.ts";
import { encode } from "../wire/replies.ts";
import { Call } from "../wire/request.ts";
import { Pipeline, type PipelineOwner } from "./pipeline.ts";
import { type Extras, Request } from "./request.ts";
import { Subscriptions } from "./subscriptions.ts";
import type { Tracking } from "./tracking.ts";

const STRANGER: Identity = { login: undefined, protocol: 2, database: 0 };
const INVALIDATIONS = "__redis__:invalidate";
const ARRAY_MARK = 0x2a;

/** The connection that a session runs on. */
export interface Connection {
  readonly address: string;
  /** Where the client reached the proxy. */
  readonly dialled: Endpoint;
  progressed(): void;
  leave(): void;
  hangUp(): void;
}

export interface Transaction {
  commands: Buffer[];
  bytes: number;
  slot: number;
  scripts: Script[];
  isRepeatable: boolean;
  isAborted: boolean;
  /** By its place among the commands, the database of each SELECT. */
  selects: Map<number, number>;
}

export interface Watch {
  slot: number;
  node: ClusterNode;
  /** Undefined once the keys are on more than one, which must count as a change. */
  link: Link | undefined;
  isAsking: boolean;
}

/** What Redis would know of a connection, and the links that carry its commands. */
export class Session implements PipelineOwner {
  readonly id: number;
  readonly backend: Backend;
  readonly pipeline: Pipeline;
  readonly connection: Connection;
  /** Every client of this proxy, by ID. */
  readonly others: ReadonlyMap<number, Session>;
  readonly startedAt = performance.now();
  identity = STRANGER;
  /** `unknown` until a node has said whether a password is needed. */
  admission: "unknown" | "refused" | "admitted" = "unknown";
  name = "";
  library = "";
  libraryVersion = "";
  replyMode: "on" | "off" | "skip" = "on";
  /** Whether the reply to the command at hand is left out. */
  isMuted = false;
  transaction: Transaction | undefined;
  /** Whether a node has shown that this user may begin a transaction. */
  mayTransact = false;
  watch: Watch | undefined;
  tracking: Tracking | undefined;
  /** CLIENT CACHING, which goes before the next command. */
  caching: Buffer | undefined;
  /** All its commands go by its own links. */
  isPrivate = false;
  /** CLIENT NO-TOUCH and NO-EVICT, which each of its own links is sent. */
  modes: Record<string, Words> | undefined;
  /** The links of the writes that no WAIT has confirmed. */
  written: Set<Link> | undefined;
  isClosed = false;
  #subscriptions: Subscriptions | undefined;
  #lane: Lane | undefined;
  #own: Map<ClusterNode, Link> | undefined;
  /** The links of MONITOR. */
  #taps: Map<ClusterNode, Link> | undefined;

  constructor(
    id: number,
    backend: Backend,
    connection: Connection,
    out: RespWriter,
    others: ReadonlyMap<number, Session>,
  ) {
    this.id = id;
    this.backend = backend;
    this.connection = connection;
    this.others = others;
    this.pipeline = new Pipeline(backend, this, out);
  }

  get subscriptions(): Subscriptions {
    return (this.#subscriptions ??= new Subscriptions(this.backend, this));
  }

  get subscriptionCount(): number {
    return this.#subscriptions?.count ?? 0;
  }

  get ownLinks(): Link[] {
    return [...(this.#own?.values() ?? [])];
  }

  /** Where its command is blocked, if it is. */
  get blockedOn(): [ClusterNode, Link] | undefined {
    return [...(this.#own ?? [])].find(([, link]) => link.mayBlock && link.isReady && link.isWaiting);
  }

  encode(write: (out: RespWriter) => void): Buffer {
    return encode(this.identity.protocol, write);
  }

  /** Answers the command at hand without asking a node. */
  answer(reply: Buffer): true {
    this.pipeline.finish(this.pipeline.reserve(this.isMuted), reply);
    return true;
  }

  /** Sends a request whose reply goes to the caller, not to the client. */
  submit(request: Request): Promise<Request> {
    return new Promise((settle) => {
      request.isSilent = true;
      request.extras = { ...request.extras, settle };
      this.pipeline.submit(request);
    });
  }

  /** Sends commands as one request, which may be repeated, and gives the last reply or the first error. */
  async ask(commands: readonly Words[], extras?: Extras, slot?: number): Promise<Buffer> {
    const request = new Request(this.pipeline, Buffer.concat(commands.map(encodeCommand)));
    Object.assign(request, { skip: commands.length - 1, isRepeatable: true, extras, slot: slot ?? request.slot });
    return (await this.submit(request)).reply;
  }

  /** The pipeline must be idle. */
  become(change: Partial<Identity>): void {
    if (this.#lane) this.backend.links.leave(this.#lane);
    this.#lane = undefined;
    const before = this.identity;
    this.identity = { ...before, ...change };
    if (this.identity.login !== before.login || this.identity.protocol !== before.protocol) this.closeOwnLinks();
    if (this.identity.login !== before.login) this.mayTransact = false;
  }

  /** Its own links stay, as they may be watching keys. */
  changeDatabase(database: number): void {
    this.become({ database });
    for (const link of this.ownLinks) link.send(new Call(encodeCommand(["SELECT", database])));
  }

  linkFor(request: Request, node: ClusterNode): Link {
    const isAlone = this.isPrivate || request.extras?.isAlone === true;
    return isAlone ? this.ownLinkTo(node) : (this.#lane?.links.get(node) ?? this.#openShared(node));
  }

  ownLinkTo(node: ClusterNode): Link {
    const known = this.#own?.get(node);
    if (known) return known;
    const { identity, tracking, modes = {} } = this;
    const link: Link = this.backend.links.in((this.#own ??= new Map()), node, {
      greeting: async () => [
        ...greetingOf(identity),
        ...Object.values(modes),
        ...((await tracking?.greetingFor(node)) ?? []),
      ],
      onPush: tracking?.receive,
      onClose: () => link.reads > 0 && tracking?.reset(),
    });
    return link;
  }

  /** A link whose every line goes to the client. */
  tap(node: ClusterNode): Link {
    return this.backend.links.in((this.#taps ??= new Map()), node, {
      greeting: () => greetingOf(this.identity),
      onPush: (line) => this.pipeline.push(line),
      onClose: () => this.#taps && this.hangUp(),
    });
  }

  closeTaps(): void {
    const taps = this.#taps;
    this.#taps = undefined;
    closeAll(taps);
  }

  closeOwnLinks(): void {
    closeAll(this.#own);
  }

  deliver(message: Buffer): void {
    // A message is the same in RESP2 but for its first byte, and these bytes are read by nobody else.
    if (this.identity.protocol === 2) message[0] = ARRAY_MARK;
    this.pipeline.push(message);
  }

  invalidate(redirect: number, keys: Buffer | undefined): void {
    const target = redirect === 0 ? this : this.others.get(redirect);
    if (!target && this.identity.protocol === 3) {
      this.pipeline.push(this.encode((out) => (out.push(2), out.text("tracking-redir-broken"), out.integer(redirect))));
    }
    if (!target || (target.identity.protocol === 2 && target.subscriptionCount === 0)) return;
    const words = target.identity.protocol === 3 ? ["invalidate"] : ["message", INVALIDATIONS];
    const message = target.encode((out) => {
      out.push(words.length + 1);
      for (const word of words) out.text(word);
      if (keys) out.raw(keys);
      else out.null();
    });
    target.pipeline.push(message);
  }

  /** A node cannot be told both ASKING and CLIENT CACHING, and does not track a key that is absent as it moves. */
  asked(): void {
    this.tracking?.reset();
  }

  progressed(): void {
    this.connection.progressed();
  }

  leave(): void {
    this.connection.leave();
  }

  hangUp(): void {
    this.connection.hangUp();
  }

  /** As RESET does. */
  reset(): void {
    this.#subscriptions?.close();
    this.tracking?.close();
    this.#subscriptions = this.tracking = this.transaction = this.watch = this.caching = this.written = undefined;
    this.closeTaps();
    this.closeOwnLinks();
    this.become(STRANGER);
    Object.assign(this, { admission: "unknown", modes: undefined, name: "", replyMode: "on", isPrivate: false });
  }

  close(): void {
    this.isClosed = true;
    this.pipeline.close();
    this.reset();
  }

  #openShared(node: ClusterNode): Link {
    const { identity } = this;
    const { links } = this.backend;
    return links.in((this.#lane ??= links.join(identity)).links, node, { greeting: () => greetingOf(identity) });
  }

  noteWrite(link: Link): void {
    const written = (this.written ??= new Set());
    if (written.has(link)) return;
    // One closed link is enough to remember that some writes can never be confirmed.
    for (const closed of [...written].filter(({ isClosed }) => isClosed).slice(1)) written.delete(closed);
    written.add(link);
  }
}
