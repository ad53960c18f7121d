import type { Call } from "../../engine/call.ts";
import { fail, SYNTAX_ERROR } from "../../engine/errors.ts";
import { ValueType } from "../../store/record.ts";
import { Draft } from "../../store/types/holder.ts";
import { SortedSetView } from "../../store/types/sorted-set-view.ts";
import { replySlice, storeResult } from "../collections/elements.ts";
import { cellsCovering, centreOf, distanceWithin, type Shape } from "./area.ts";
import { openPlaces, placeOf, readPoint, readUnit, replyDistance, replyPoint } from "./arguments.ts";
import { type Point, pointOf, scoresOf } from "./geohash.ts";

export type SearchForm = "georadius" | "georadiusbymember" | "geosearch" | "geosearchstore";

const SWITCHES = ["WITHDIST", "WITHHASH", "WITHCOORD", "ANY"];
const AREA_WORDS = new Map(Object.entries({ FROMMEMBER: 2, FROMLONLAT: 3, BYRADIUS: 3, BYBOX: 4 }));

interface Match {
  rank: number;
  score: number;
  distance: number;
}

/** The arguments of any of the search commands. */
class Query {
  readonly places: SortedSetView;
  readonly switches = new Set<string>();
  centre: Point | undefined;
  shape: Shape | undefined;
  unit = 1;
  /** 1 for the nearest first, -1 for the farthest, 0 for any order. */
  order = 0;
  count = 0;
  /** The argument that names the key to store in, or 0. */
  target = 0;
  storesDistance = false;
  private origin = "";
  private readonly call: Call;

  constructor(call: Call, form: SearchForm) {
    this.call = call;
    this.places = openPlaces(call, call.read(form === "geosearchstore" ? 2 : 1, ValueType.zset));
    let index = this.readFixedPart(form);
    while (index < call.count) {
      const option = call.keyword(index);
      const taken =
        this.readCommon(option, index) ||
        (form.startsWith("geosearch") ? this.readArea(option, index) : this.readStore(option, index));
      index += taken || fail(SYNTAX_ERROR);
    }
    this.check(form);
  }

  get extras(): number {
    return this.switches.size - Number(this.switches.has("ANY"));
  }

  private readFixedPart(form: SearchForm): number {
    const { call } = this;
    if (form === "geosearch") return 2;
    if (form === "geosearchstore") this.target = 1;
    else if (form === "georadius") {
      this.centre = readPoint(call, 2);
      this.readRadius(4);
    } else if (this.places.size > 0) {
      this.readMember(2);
      this.readRadius(3);
    }
    return { geosearchstore: 3, georadius: 6, georadiusbymember: 5 }[form];
  }

  /** Each of these returns the number of arguments that it took. */
  private readCommon(option: string, index: number): number {
    if (SWITCHES.includes(option)) this.switches.add(option);
    else if (option === "ASC" || option === "DESC") this.order = option === "ASC" ? 1 : -1;
    else if (option === "COUNT" && index + 1 < this.call.count) {
      this.count = this.call.integer(index + 1);
      return this.count > 0 ? 2 : fail("ERR COUNT must be > 0");
    } else return 0;
    return 1;
  }

  private readStore(option: string, index: number): number {
    const { call } = this;
    if (
      (option !== "STORE" && option !== "STOREDIST") ||
      index + 1 === call.count ||
      call.command!.name.endsWith("_ro")
    )
      return 0;
    this.target = index + 1;
    this.storesDistance = option === "STOREDIST";
    return 2;
  }

  private readArea(option: string, index: number): number {
    const { call, shape } = this;
    if (option === "STOREDIST" && this.target > 0) return Number((this.storesDistance = true));
    if (option === "BYPOLYGON" && !this.origin && !shape && index + 2 < call.count) return this.readPolygon(index + 1);
    const words = AREA_WORDS.get(option) ?? 0;
    if (words === 0 || index + words > call.count || this.origin === "BYPOLYGON") return 0;
    if (option.startsWith("FROM")) {
      if ((this.origin ||= option) !== option) return 0;
      if (option === "FROMLONLAT") this.centre = readPoint(call, index + 1);
      else if (this.places.size > 0) this.readMember(index + 1);
    } else if (shape && "radius" in shape !== (option === "BYRADIUS")) return 0;
    else if (option === "BYRADIUS") this.readRadius(index + 1);
    else this.readBox(index + 1);
    return words;
  }

  private readPolygon(index: number): number {
    const { call } = this;
    const count = call.integer(index, "ERR invalid number of vertices");
    if (count < 3 || index + 2 * count >= call.count) fail("ERR GEOSEARCH BYPOLYGON must have at least 3 vertices");
    const vertices = Array.from({ length: count }, (_, at) => readPoint(call, index + 1 + 2 * at));
    this.origin = "BYPOLYGON";
    this.centre = centreOf(vertices);
    this.shape = { vertices };
    return 2 + 2 * count;
  }

  private readMember(index: number): void {
    this.centre = placeOf(this.call, this.places, index) ?? fail("ERR could not decode requested zset member");
  }

  private readRadius(index: number): void {
    const radius = this.call.double(index, "ERR need numeric radius");
    if (radius < 0) fail("ERR radius cannot be negative");
    this.unit = readUnit(this.call, index + 1);
    this.shape = { radius: radius * this.unit };
  }

  private readBox(index: number): void {
    const width = this.call.double(index, "ERR need numeric width");
    const height = this.call.double(index + 1, "ERR need numeric height");
    if (width < 0 || height < 0) fail("ERR height or width cannot be negative");
    this.unit = readUnit(this.call, index + 2);
    this.shape = { width: width * this.unit, height: height * this.unit };
  }

  private check(form: SearchForm): void {
    if (this.target > 0 && this.extras > 0) {
      const storing = form === "geosearchstore" ? "GEOSEARCHSTORE" : "STORE option in GEORADIUS";
      fail(`ERR ${storing} is not compatible with WITHDIST, WITHHASH and WITHCOORD options`);
    }
    if (form.startsWith("geosearch")) {
      if (!this.origin) fail(`ERR exactly one of FROMMEMBER or FROMLONLAT can be specified for ${this.call.text(0)}`);
      if (!this.shape) fail(`ERR exactly one of BYRADIUS and BYBOX can be specified for ${this.call.text(0)}`);
    }
    if (this.switches.has("ANY") && this.count === 0) fail("ERR the ANY argument requires COUNT argument");
  }
}

function findMatches({ places, centre, shape, unit, switches, count, order }: Query): Match[] {
  const matches: Match[] = [];
  const enough = switches.has("ANY") ? count : Infinity;
  if (!centre || !shape) return matches;
  for (const cell of cellsCovering(centre, shape)) {
    const scores = scoresOf(cell);
    const end = places.countBelowScore(scores.first + scores.count, false);
    for (let rank = places.countBelowScore(scores.first, false); rank < end && matches.length < enough; rank++) {
      places.at(rank);
      const { score } = places;
      const metres = distanceWithin(centre, shape, pointOf(score));
      if (metres !== undefined) matches.push({ rank, score, distance: metres / unit });
    }
  }
  const direction = order || Number(count > 0 && !switches.has("ANY"));
  if (direction !== 0) matches.sort((a, b) => (a.distance - b.distance) * direction);
  return count > 0 ? matches.slice(0, count) : matches;
}

function replyMatches({ reply }: Call, { places, switches, extras }: Query, matches: Match[]): void {
  const [withDistance, withHash, withPoint] = [
    switches.has("WITHDIST"),
    switches.has("WITHHASH"),
    switches.has("WITHCOORD"),
  ];
  reply.array(matches.length);
  for (const { rank, score, distance } of matches) {
    if (extras > 0) reply.array(extras + 1);
    replySlice(reply, places.at(rank));
    if (withDistance) replyDistance(reply, distance);
    if (withHash) reply.integer(Math.trunc(score));
    if (withPoint) replyPoint(reply, pointOf(score));
  }
}

export function search(call: Call, form: SearchForm): void {
  const query = new Query(call, form);
  const matches = findMatches(query);
  if (query.target === 0) return replyMatches(call, query, matches);
  const draft = new Draft();
  const result = new SortedSetView().open(draft, call.settings);
  for (const { rank, score, distance } of matches) {
    const member = query.places.at(rank);
    if (!result.find(member)) result.add(member, query.storesDistance ? distance : score);
  }
  storeResult(call, query.target, draft, matches.length, "zset", form === "geosearchstore" ? form : "georadiusstore");
}
