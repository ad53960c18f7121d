import type { ConnectionOptions } from "node:tls";
import { SLOT_COUNT } from "../../../../node-image/src/protocol/slots.ts";
import { reasonOf } from "../../../../node-image/src/protocol/thrown.ts";
import { type Dial, formatEndpoint } from "../link.ts";
import { OPERATOR_USER } from "../node-config.ts";
import type { Access, Address, Endpoint, Login, Member } from "../platform.ts";
import type { Rosters } from "../roster/book.ts";
import { slotsIn } from "../slot-ranges.ts";
import { ANSWER_TIMEOUT_MS, Links, type Target } from "./links.ts";
import { type LiveNode, readNode, StillLoading } from "./node.ts";
import { databasesInUse, filledSlots } from "./slot-keys.ts";
import { ViewReader } from "./views.ts";

const LAST_CALL_MS = 200;

/** Why a node gave no answer that can be used. */
export interface Silence {
  kind: "down" | "unreachable" | "loading" | "alien";
  detail: string;
}

export interface Observation {
  nodes: LiveNode[];
  /** By name. */
  silent: Map<string, Silence>;
  /** As they were stored just before the nodes were asked. Undefined if they were not read. */
  rosters?: Rosters | undefined;
}

/** How to reach nodes that are no members. */
export interface Outside {
  seeds: readonly Endpoint[];
  login: Login | undefined;
  tls: ConnectionOptions | undefined;
}

/** Reads nodes, all at once and each within a deadline. It sends nothing that changes them. */
export class Observer {
  readonly #links: Links;
  #views = new ViewReader();
  /** Primaries, by tenure, that are known to have no keys outside their slots and marks. */
  #searched = new Set<string>();

  constructor(dial: Dial) {
    this.#links = new Links(dial);
  }

  /** Starts a pass. */
  confirmStates(members: readonly Member[], access: Access): Promise<Member[]> {
    this.#links.closeUnused();
    this.#views = new ViewReader();
    return Promise.all(members.map((member) => this.confirmState(member, access)));
  }

  /** The platform's news may be old, so a member that is said to be gone is tried once to be sure. */
  async confirmState(member: Member, access: Access): Promise<Member> {
    if (member.state !== "gone" || !member.address) return member;
    const target = { ...targetOf(member, member.address, access), connectTimeoutMs: LAST_CALL_MS };
    const link = await this.#links.to(target).catch(() => undefined);
    return link ? { ...member, state: "running", problem: undefined } : member;
  }

  async members(
    members: readonly Member[],
    access: Access,
    directives: readonly string[],
    { isResharding = false, wantsRoster = false } = {},
  ): Promise<Observation> {
    // In a large cluster, a reply waits while the others are parsed.
    const timeoutMs = Math.max(ANSWER_TIMEOUT_MS, 10 * members.length);
    const results = members.map(async (member): Promise<Result> => {
      const { name, address } = member;
      if (member.state === "gone" || !address) {
        return [name, { kind: "down", detail: member.problem ?? "it has not started" }];
      }
      return attempt(name, async () => {
        const lane = (number: number) => this.#links.to(targetOf(member, address, access), number);
        return readNode(
          await lane(0),
          { name, member, address, directives, timeoutMs, isResharding, wantsRoster, lane },
          this.#views,
        );
      });
    });
    return collect({ nodes: [], silent: new Map() }, await Promise.all(results));
  }

  /** Adds the nodes that the seeds, or the nodes seen so far, know of. Those in `ours` are passed over. */
  async outsiders(seen: Observation, outside: Outside, ours: ReadonlySet<string>): Promise<void> {
    const seeds = await Promise.all(outside.seeds.map((seed) => this.#outsider({ ...seed, busPort: 0 }, outside)));
    const guides = [...seen.nodes, ...collect({ nodes: [], silent: new Map() }, seeds).nodes];
    const passedOver = new Set([...ours, ...seen.nodes.map((node) => node.id)]);
    const addresses = new Map<string, Address>();
    for (const guide of guides) {
      for (const { id, address } of guide.view.values()) {
        // A node that has met nobody does not know its own IP.
        const host = address.host || (id === guide.id ? guide.address.host : "");
        if (host && !passedOver.has(id)) addresses.set(id, { ...address, host });
      }
    }
    if (addresses.size === 0) return void collect(seen, seeds.filter(isSilent));
    collect(seen, await Promise.all([...addresses].map(([id, address]) => this.#outsider(address, outside, id))));
  }

  /**
   * A stock replica does not know its primary's marks, so a failover leaves keys that nothing points to: those of a move,
   * or stale ones. Each primary is therefore searched once, unless it is on record as `clean` and no slot is moving.
   */
  async findStrays(seen: Observation, moving: boolean, clean: readonly string[]): Promise<void> {
    const primaries = seen.nodes.filter((node) => node.member && node.self.isPrimary);
    const atRisk = moving || primaries.some((node) => node.marks.length > 0);
    const searched = new Set<string>();
    const inFlight = seen.nodes.flatMap((node) => node.movingSlots);
    const searches = primaries.map(async (node) => {
      const key = node.tenure;
      const isUnknown = !this.#searched.has(key) && (atRisk || clean[node.member!.shard] !== key);
      const suspect = isUnknown || (node.self.slotCount === 0 && node.marks.length === 0);
      const result = await attempt(node.name, async () =>
        suspect && node.keys > 0 ? Object.assign(node, { strays: await straysOf(node, inFlight) }) : node,
      );
      if (!isSilent(result) && node.strays.length === 0 && (!suspect || inFlight.length === 0)) searched.add(key);
      return result;
    });
    collect(seen, (await Promise.all(searches)).filter(isSilent));
    seen.nodes = seen.nodes.filter((node) => !seen.silent.has(node.name));
    this.#searched = searched;
  }

  close(): void {
    this.#links.close();
  }

  #outsider(address: Address, { login, tls }: Outside, id?: string): Promise<Result> {
    const name = formatEndpoint(address);
    return attempt(name, async () => {
      const link = await this.#links.to({ address, logins: login ? [login] : [], tls, identity: undefined });
      const node = await readNode(link, { name, member: undefined, address, directives: [] }, this.#views);
      if (id !== undefined && node.id !== id) throw new Error("another node answers at its address");
      return node;
    });
  }
}

function targetOf({ identity }: Member, address: Address, { operator, tls, fallback }: Access): Target {
  const logins = operator.map((password) => ({ username: OPERATOR_USER, password }));
  return { address, identity, tls, fallback, logins };
}

type Result = LiveNode | [name: string, Silence];

function isSilent(result: Result): result is [string, Silence] {
  return Array.isArray(result);
}

async function attempt(name: string, read: () => Promise<LiveNode>): Promise<Result> {
  try {
    return await read();
  } catch (error) {
    return [name, { kind: error instanceof StillLoading ? "loading" : "unreachable", detail: reasonOf(error) }];
  }
}

function collect(observation: Observation, results: readonly Result[]): Observation {
  for (const result of results) {
    if (isSilent(result)) observation.silent.set(...result);
    else observation.nodes.push(result);
  }
  return observation;
}

/** The nodes themselves answer for the keys of an atomic move. */
async function straysOf(node: LiveNode, inFlight: LiveNode["movingSlots"]): Promise<number[]> {
  const owned = new Set(slotsIn([...node.self.slots, ...inFlight]));
  const others = slotsIn([[0, SLOT_COUNT - 1]]).filter((slot) => !owned.has(slot));
  return others.length === 0 ? [] : filledSlots(node, await databasesInUse(node), others);
}
