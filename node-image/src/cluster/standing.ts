import type { NodesConf } from "../protocol/nodes-conf.ts";
import { isInForce, type Roster } from "../protocol/roster.ts";

export type RosterRole = "unbound" | "primary" | "replica";

/** What a primary under a roster must wait for before it answers. */
export interface Mandate {
  readonly term: number;
  /** The tokens of the other members, and of those who are joining. */
  readonly awaited: readonly string[];
  /** False while too few copies are listed, and once the primary has promised a later term. */
  readonly admitsCommands: boolean;
}

/** A node's part in synchronous durability. `roster.ts` has the rules that work on it. */
export class Standing {
  // These three are saved before anything is done on their account.
  roster: Roster | undefined = undefined;
  promised = 0;
  token: string;

  /** Names this process. */
  readonly run: string;
  /** The version of the roster under which this process leads. */
  ledVersion: number | undefined = undefined;
  /** By run of a primary, when we last confirmed something to it, which its lease may rest on. */
  readonly grants = new Map<string, number>();
  grantedOffset = -1;
  /** Another node claims our slots under a greater epoch. */
  isOutranked = false;
  outbidAt = -Infinity;
  /** The term in which a person chose this copy. */
  acceptedIn: number | undefined = undefined;
  /** When it was last sent CLUSTER FAILOVER, which here asks the operator. */
  askedToLeadAt = -Infinity;
  /** The role, version and promise that the rest of the node was last told of. */
  told = { role: "unbound" as RosterRole, version: undefined as number | undefined, hasPromised: false };
  /** Our slots, as the replicas were last told. */
  notedSlots = "";
  notedAt = -1;
  readonly #newToken: string;

  /** Takes 32 or more random hex digits. */
  constructor(random: string) {
    this.token = this.#newToken = random.slice(0, 16);
    this.run = random.slice(16, 32);
  }

  load(saved: NodesConf["standing"]): void {
    if (saved) [this.roster, this.promised, this.token] = [saved.roster, saved.promised, saved.token];
  }

  /** Once the data is loaded. A copy that may have lost something it confirmed is not the copy that it was. */
  start(areFilesWhole: boolean): void {
    if (!areFilesWhole) this.token = this.#newToken;
  }

  get isBound(): boolean {
    return isInForce(this.roster);
  }

  get hasPromised(): boolean {
    return this.promised > (this.roster?.term ?? 0);
  }
}
