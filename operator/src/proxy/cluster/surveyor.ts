import { setTimeout as sleep } from "node:timers/promises";
import type { ConnectionOptions } from "node:tls";
import { type NodeLine, parseNodeLines } from "../../../../node-image/src/protocol/node-line.ts";
import { toByteString } from "../../../../node-image/src/protocol/text.ts";
import { reasonOf } from "../../../../node-image/src/protocol/thrown.ts";
import type { Log } from "../../topology/journal.ts";
import type { Endpoint, Login } from "../../topology/platform.ts";
import { Link } from "../wire/link.ts";
import { decode, textOf } from "../wire/replies.ts";
import type { ClusterMap, ClusterNode } from "./cluster-map.ts";
import { CommandTable } from "./command-table.ts";
import { greetingOf, type Links, within } from "./links.ts";

const ANSWER_MS = 2000;
const ROUTINE_MS = 1000;
const LEAST_PAUSE_MS = 25;
const TABLE_LIFETIME_MS = 60_000;
/** How many nodes are asked in search of one that sees the cluster up. */
const MOST_OPINIONS = 3;

/** How the proxy itself reaches the cluster. It is asked for at each connection, so that it may change. */
export interface NodeAccess {
  readonly addresses: readonly Endpoint[];
  readonly username?: string | undefined;
  readonly password?: string | undefined;
  readonly tls?: ConnectionOptions | undefined;
}

interface Opinion {
  teller: Endpoint;
  lines: NodeLine[];
  epoch: number;
  isUp: boolean;
  allowsCrossSlot: boolean;
}

/** Keeps the map and the command table current. It alone uses the proxy's own login. */
export class Surveyor {
  table: CommandTable | undefined;
  readonly #map: ClusterMap;
  readonly #links: Links;
  readonly #access: () => NodeAccess;
  readonly #log: Log;
  readonly #pool = new Map<ClusterNode, Link>();
  #epoch = 0;
  #startedAt = -Infinity;
  #tableReadAt = 0;
  #running: Promise<void> = Promise.resolve();
  #next: Promise<void> | undefined;
  #problem: string | undefined;
  #turn = 0;

  constructor(map: ClusterMap, links: Links, access: () => NodeAccess, log: Log) {
    this.#map = map;
    this.#links = links;
    this.#access = access;
    this.#log = log;
  }

  /** Resolves after a look that began after this call. It never rejects. */
  refresh(): Promise<void> {
    return (this.#next ??= this.#running.then(async () => {
      const pause = this.#startedAt + LEAST_PAUSE_MS - performance.now();
      if (pause > 0) await sleep(pause);
      this.#next = undefined;
      this.#startedAt = performance.now();
      await (this.#running = this.#look());
    }));
  }

  tick(now: number): void {
    if (now - this.#startedAt > ROUTINE_MS) void this.refresh();
  }

  /** What a node says of itself, which alone shows its open slots. */
  async ownLineOf(node: ClusterNode): Promise<NodeLine | undefined> {
    const { lines } = await this.#ask(this.#linkTo(node), node);
    return lines.find(({ flags }) => flags.includes("myself"));
  }

  async #look(): Promise<void> {
    try {
      const { lines, teller, epoch, allowsCrossSlot } = (await this.#askMembers()) ?? (await this.#askSeeds());
      this.#epoch = epoch;
      this.#map.adopt(lines, teller, allowsCrossSlot);
      if (this.#problem) this.#log.info({}, "The cluster can be read");
      this.#problem = undefined;
    } catch (error) {
      if (reasonOf(error) !== this.#problem) this.#log.warn({ reason: reasonOf(error) }, "The cluster cannot be read");
      this.#problem = reasonOf(error);
    }
  }

  /** The nodes take turns, so that one which is cut off cannot keep the map old. */
  async #askMembers(): Promise<Opinion | undefined> {
    const now = performance.now();
    const calm = this.#map.nodes.filter((node) => !node.isDown && now >= node.troubledUntil);
    let found: Opinion | undefined;
    for (let asked = 0; asked < Math.min(calm.length, MOST_OPINIONS) && !found?.isUp; asked++) {
      const node = calm[this.#turn++ % calm.length]!;
      const opinion = await this.#ask(this.#linkTo(node), node).catch(() => this.#map.noteTrouble(node));
      const isOurs = opinion?.lines.some(({ id, flags }) => id === node.line.id && flags.includes("myself"));
      if (opinion && isOurs && opinion.epoch >= this.#epoch && hasSlots(opinion)) found = opinion;
    }
    return found;
  }

  /** What the seeds say is believed even with a lower epoch, as the cluster may have been made anew. */
  async #askSeeds(): Promise<Opinion> {
    const { addresses, tls } = this.#access();
    const seed = addresses[this.#turn++ % addresses.length]!;
    const link = new Link(seed, tls, { greeting: this.#greeting });
    const opinion = await this.#ask(link, seed).finally(() => link.close());
    if (!hasSlots(opinion)) throw new Error("no slot has an owner yet");
    return opinion;
  }

  async #ask(link: Link, teller: Endpoint): Promise<Opinion> {
    const needsTable = !this.table || performance.now() - this.#tableReadAt > TABLE_LIFETIME_MS;
    const commands = [["CLUSTER", "NODES"], ["CLUSTER", "INFO"], ...(needsTable ? [["COMMAND"]] : [])];
    const replies = await within(ANSWER_MS, link, Promise.all(commands.map((words) => link.call(words))));
    const [nodes, info, table] = replies.map(decode);
    if (table) [this.table, this.#tableReadAt] = [new CommandTable(table), performance.now()];
    return {
      teller,
      lines: parseNodeLines(textOf(nodes)),
      epoch: Number(/^cluster_current_epoch:(\d+)/m.exec(textOf(info))?.[1] ?? 0),
      isUp: /^cluster_state:ok/m.test(textOf(info)),
      allowsCrossSlot: /^cluster_cross_slot_keys:1/m.test(textOf(info)),
    };
  }

  #linkTo(node: ClusterNode): Link {
    return this.#links.in(this.#pool, node, { greeting: this.#greeting });
  }

  readonly #greeting = () => {
    const { username, password } = this.#access();
    const login: Login | undefined =
      password === undefined
        ? undefined
        : { username: username && toByteString(username), password: toByteString(password) };
    return greetingOf({ login, protocol: 2, database: 0 });
  };
}

function hasSlots({ lines }: Opinion): boolean {
  return lines.some(({ slots }) => slots.length > 0);
}
