// Synchronous durability's record of one shard, and what a node reports about it. The operator keeps the record, and
// changes it by compare-and-set; docs/durability.md has the rules.

/** One copy of a shard. Its token changes whenever the node may have lost something that it had confirmed. */
export interface Listing {
  readonly id: string;
  readonly token: string;
}

/** The rules bind in every stage but "off". The promise to clients holds in "on" alone. */
export type RosterStage = "starting" | "on" | "ending" | "off";

export interface Roster {
  /** Rises with every change. */
  readonly version: number;
  /** Rises whenever a process is told to lead. */
  readonly term: number;
  readonly stage: RosterStage;
  readonly minCopies: number;
  /** The ID of the node that leads, and which run of it. */
  readonly primary: string;
  readonly run: string;
  /** The copies that hold every acknowledged write, the primary's among them. */
  readonly members: readonly Listing[];
  /** Copies that the primary waits for as for members, and that may still lack earlier writes. */
  readonly joining: readonly Listing[];
  /** The run of the last primary, if it is known to serve no more. Its lease then need not be waited out. */
  readonly stopped: string;
}

const LISTINGS = String.raw`((?:[0-9a-f]{40}\.[0-9a-f]{16},?)*)`;
const ROSTER = new RegExp(
  String.raw`^(\d{1,15}):(\d{1,15}):(starting|on|ending|off):(\d{1,3}):([0-9a-f]{40}):([0-9a-f]{16}):${LISTINGS}:${LISTINGS}:([0-9a-f]{16}|)$`,
);
const STAGES: readonly RosterStage[] = ["starting", "on", "ending", "off"];

/** One word, so that it fits nodes.conf, a note in the stream and a command alike. */
export function formatRoster(roster: Roster): string {
  const { version, term, stage, minCopies, primary, run, members, joining, stopped } = roster;
  const list = (listings: readonly Listing[]): string => listings.map(({ id, token }) => `${id}.${token}`).join();
  return [version, term, stage, minCopies, primary, run, list(members), list(joining), stopped].join(":");
}

export function parseRoster(text = ""): Roster | undefined {
  const [, version, term, name, minCopies, primary = "", run = "", members, joining, stopped = ""] =
    ROSTER.exec(text) ?? [];
  const stage = STAGES.find((known) => known === name);
  if (!stage) return undefined;
  const list = (words = ""): Listing[] =>
    tokensIn(words).map((word) => ({ id: word.slice(0, 40), token: word.slice(41) }));
  const numbers = { version: Number(version), term: Number(term), minCopies: Number(minCopies) };
  return { ...numbers, stage, primary, run, members: list(members), joining: list(joining), stopped };
}

export function isInForce(roster: Roster | undefined): roster is Roster {
  return roster !== undefined && roster.stage !== "off";
}

export function isListed(listings: readonly Listing[], { token }: Pick<Listing, "token">): boolean {
  return listings.some((listing) => listing.token === token);
}

/** How a primary's replicas are doing, by token. */
export interface Progress {
  /** Awaited copies that have confirmed the present version, and so hold everything acknowledged before it. */
  readonly caughtUp: readonly string[];
  /** Awaited copies that keep it waiting. */
  readonly stalled: readonly string[];
  /** Any copies that confirm promptly. */
  readonly near: readonly string[];
  /** Nothing that it has run waits for a confirmation. */
  readonly isDrained: boolean;
}

/** The answer to CLUSTER ROSTER GET. */
export interface RosterReport extends Progress {
  readonly roster: Roster | undefined;
  readonly token: string;
  readonly run: string;
  /** It confirms and serves nothing in any term below this one. */
  readonly promised: number;
  /** This process acts as the primary of its roster. */
  readonly leads: boolean;
  readonly isStopping: boolean;
  /** A replica that holds its primary as failing. */
  readonly doubtsPrimary: boolean;
  /** It has just been sent CLUSTER FAILOVER. */
  readonly wantsToLead: boolean;
  /** A person has chosen its copy, whatever that lacks. */
  readonly isAccepted: boolean;
  /** A full sync does not fit beside the copy that it must keep. */
  readonly lacksRoom: boolean;
  /** Changes when the node wants the operator to look. CLUSTER ROSTER WATCH waits for that. */
  readonly news: string;
}

export function reportFields(report: RosterReport): Record<string, string | number> {
  const { roster, token, run, promised, news } = report;
  return {
    roster: roster ? formatRoster(roster) : "",
    ...{ token, run, promised, news },
    leads: Number(report.leads),
    stopping: Number(report.isStopping),
    drained: Number(report.isDrained),
    doubts_primary: Number(report.doubtsPrimary),
    wants_to_lead: Number(report.wantsToLead),
    accepted: Number(report.isAccepted),
    lacks_room: Number(report.lacksRoom),
    caught_up: report.caughtUp.join(),
    stalled: report.stalled.join(),
    near: report.near.join(),
  };
}

export function parseReport(fields: ReadonlyMap<string, string>): RosterReport {
  const text = (name: string): string => fields.get(name) ?? "";
  return {
    roster: parseRoster(text("roster")),
    ...{ token: text("token"), run: text("run"), promised: Number(text("promised")), news: text("news") },
    leads: text("leads") === "1",
    isStopping: text("stopping") === "1",
    isDrained: text("drained") === "1",
    doubtsPrimary: text("doubts_primary") === "1",
    wantsToLead: text("wants_to_lead") === "1",
    isAccepted: text("accepted") === "1",
    lacksRoom: text("lacks_room") === "1",
    caughtUp: tokensIn(text("caught_up")),
    stalled: tokensIn(text("stalled")),
    near: tokensIn(text("near")),
  };
}

function tokensIn(list: string): string[] {
  return list.split(",").filter((word) => word !== "");
}
