import { SLOT_COUNT } from "./slots.ts";

/** A node's bus port is its client port plus this, unless it says otherwise. */
export const BUS_PORT_OFFSET = 10000;

/** In the order in which they are written. */
const FLAG_WORDS = ["myself", "master", "slave", "fail?", "fail", "handshake", "noaddr", "nofailover"] as const;
export type FlagWord = (typeof FLAG_WORDS)[number];

/** Both ends are included. */
export type SlotRange = readonly [first: number, last: number];

export function countSlots(ranges: readonly SlotRange[]): number {
  return ranges.reduce((sum, [first, last]) => sum + last - first + 1, 0);
}

/** A slot that is on its way to (`migrating`) or from (`importing`) the node `peerId`. */
export interface SlotMark {
  readonly slot: number;
  readonly direction: "migrating" | "importing";
  readonly peerId: string;
}

interface NodeAddress {
  /** Empty while the node does not know it. IPv6 has no brackets. */
  readonly ip: string;
  readonly port: number;
  readonly busPort: number;
  /** Empty when none is announced. */
  readonly hostname: string;
  /** The `key=value` fields that Redis 7.2 and Valkey add in nodes.conf. They are read, never written. */
  readonly fields?: ReadonlyMap<string, string>;
}

/** One line of `CLUSTER NODES` or of nodes.conf. */
export interface NodeLine extends NodeAddress {
  readonly id: string;
  readonly flags: readonly FlagWord[];
  readonly primaryId: string | undefined;
  /** Unix milliseconds; 0 when no ping is pending. */
  readonly pingSent: number;
  readonly pongReceived: number;
  readonly configEpoch: number;
  readonly connected: boolean;
  readonly slots: readonly SlotRange[];
  /** Only the `myself` line has any. */
  readonly marks: readonly SlotMark[];
}

export function isNodeId(text: string): boolean {
  return /^[a-z0-9]{40}$/.test(text);
}

/** Parses a whole `CLUSTER NODES` reply. */
export function parseNodeLines(text: string): NodeLine[] {
  return text
    .split("\n")
    .filter((line) => line.trim() !== "")
    .map(parseNodeLine);
}

/** Reads the forms of Redis 3.x to 8 and of Valkey. Throws an Error that names the bad field. */
export function parseNodeLine(line: string): NodeLine {
  const fields = line.trim().split(/[ \t]+/);
  if (fields.length < 8) throw new Error(`a node line needs 8 fields, and this one has ${fields.length}`);
  const [id = "", address = "", flags = "", primary = "", ping = "", pong = "", epoch = "", link, ...rest] = fields;
  return {
    id: parseId(id),
    ...parseAddress(address),
    flags: parseFlags(flags),
    primaryId: primary === "-" ? undefined : parseId(primary),
    pingSent: parseWhole(ping, "time"),
    pongReceived: parseWhole(pong, "time"),
    configEpoch: parseWhole(epoch, "epoch"),
    connected: link === "connected",
    slots: rest.filter((field) => !field.startsWith("[")).map(parseRange),
    marks: rest.filter((field) => field.startsWith("[")).map(parseMark),
  };
}

/** Writes the Redis 7.0 form, without the line feed. */
export function formatNodeLine(node: NodeLine): string {
  const address = `${node.ip}:${node.port}@${node.busPort}${node.hostname && `,${node.hostname}`}`;
  let flags = "";
  for (const word of FLAG_WORDS) if (node.flags.includes(word)) flags = flags ? `${flags},${word}` : word;
  let line = `${node.id} ${address} ${flags || "noflags"} ${node.primaryId ?? "-"} ${node.pingSent} ${node.pongReceived}`;
  line += ` ${node.configEpoch} ${node.connected ? "connected" : "disconnected"}`;
  for (const range of node.slots) line += ` ${formatRange(range)}`;
  for (const mark of node.marks) line += ` ${formatMark(mark)}`;
  return line;
}

function formatRange([first, last]: SlotRange): string {
  return first === last ? `${first}` : `${first}-${last}`;
}

export function formatMark({ slot, direction, peerId }: SlotMark): string {
  return `[${slot}${direction === "migrating" ? "->-" : "-<-"}${peerId}]`;
}

export function parseMark(text: string): SlotMark {
  const match = /^\[(\d+)-([<>])-(.*)\]$/.exec(text);
  if (!match) throw invalid(text, "slot mark");
  const [, slot = "", arrow, peerId = ""] = match;
  return { slot: parseSlot(slot), direction: arrow === ">" ? "migrating" : "importing", peerId: parseId(peerId) };
}

/** A decimal number from 0 to `most`; `what` names it in the error. */
export function parseWhole(text: string, what: string, most = Number.MAX_SAFE_INTEGER): number {
  if (!/^\d+$/.test(text) || Number(text) > most) throw invalid(text, what);
  return Number(text);
}

function parseId(text: string): string {
  if (!isNodeId(text)) throw invalid(text, "node ID");
  return text;
}

function parseAddress(text: string): NodeAddress {
  const [endpoint = "", hostname = "", ...pairs] = text.split(",");
  const match = /^([\w.:%-]{0,45}):(\d+)(?:@(\d+))?$/.exec(endpoint);
  if (!match) throw invalid(endpoint, "address");
  const [, ip = "", portText = "", busPortText] = match;
  const port = parseWhole(portText, "port", 0xffff);
  const busPort = parseWhole(busPortText ?? `${port && port + BUS_PORT_OFFSET}`, "bus port", 0xffff);
  const address = { ip, port, busPort, hostname };
  return pairs.length === 0 ? address : { ...address, fields: new Map(pairs.map(parsePair)) };
}

function parsePair(text: string): [string, string] {
  const equals = text.indexOf("=");
  if (equals < 1) throw invalid(text, "key=value field");
  return [text.slice(0, equals), text.slice(equals + 1)];
}

function parseFlags(text: string): FlagWord[] {
  return text
    .split(",")
    .filter((word) => word !== "noflags")
    .map((word) => {
      const spelling = word === "primary" ? "master" : word === "replica" ? "slave" : word;
      const flag = FLAG_WORDS.find((known) => known === spelling);
      if (!flag) throw invalid(word, "node flag");
      return flag;
    });
}

function parseRange(text: string): SlotRange {
  const dash = text.indexOf("-");
  const first = parseSlot(dash < 0 ? text : text.slice(0, dash));
  const last = dash < 0 ? first : parseSlot(text.slice(dash + 1));
  if (last < first) throw invalid(text, "slot range");
  return [first, last];
}

function parseSlot(text: string): number {
  return parseWhole(text, "slot", SLOT_COUNT - 1);
}

function invalid(text: string, what: string): Error {
  return new Error(`${JSON.stringify(text.slice(0, 64))} is not a valid ${what}`);
}
