import { SLOT_COUNT } from "../../../node-image/src/protocol/slots.ts";
import { formatEndpoint } from "../topology/link.ts";
import type { ClusterStatus, NodeStatus, ShardStatus } from "../topology/status.ts";
import { counted, formatBytes, formatNumber, progressBar, table, type Column } from "./format.ts";
import { harmless, paint, type Look, type Style } from "./terminal.ts";

/** What `status` shows, and prints as JSON. */
export interface StatusReport extends Pick<ClusterStatus, "conditions" | "shards" | "blockers"> {
  name: string;
  namespace?: string | undefined;
  phase: string;
  progress?: { done: number; total: number; unit: string } | undefined;
  /** What could not be found out, and why. */
  notes: string[];
}

interface Row {
  readonly shard: ShardStatus;
  readonly node: NodeStatus | undefined;
  readonly first: boolean;
}

const SHARD_COLOURS = ["blue", "magenta", "cyan", "yellow", "green", "white"] as const;
const SHARD_SIGNS = "0123456789abcdefghijklmnopqrstuvwxyz";
const NO_OWNER = -1;
const LABEL_WIDTH = 10;
const HEALTH_COLOURS: Record<NodeStatus["health"], Style> = {
  ok: "green",
  joining: "yellow",
  syncing: "yellow",
  loading: "yellow",
  unreachable: "red",
  down: "red",
};

export function reportOf(name: string, { phase, conditions, shards, move, blockers }: ClusterStatus): StatusReport {
  const progress = move && { done: move.moved, total: move.total, unit: "slots" };
  return { name, phase, conditions, shards, progress, blockers, notes: [] };
}

export function renderStatus(look: Look, report: StatusReport): string {
  const sections = [
    [headline(look, report)],
    nodeTable(look, report.shards),
    slotMap(look, report),
    remarks(look, report),
  ];
  return sections
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join("\n"))
    .join("\n\n");
}

export function renderProgress(look: Look, { done, total, unit }: NonNullable<StatusReport["progress"]>): string {
  return `${progressBar(look, done, total)}  ${formatNumber(done)} of ${formatNumber(total)} ${harmless(unit)}`;
}

function headline(look: Look, { name, namespace, phase, conditions, shards }: StatusReport): string {
  const nodes = shards.flatMap((shard) => shard.nodes);
  const primaries = nodes.filter(({ role }) => role === "primary");
  const facts = [counted(shards.length, "shard"), counted(nodes.length, "node")];
  if (primaries.length > 0 && primaries.every(({ keys }) => keys !== undefined)) {
    facts.push(
      counted(
        primaries.reduce((sum, { keys = 0 }) => sum + keys, 0),
        "key",
      ),
    );
  }
  const colour = conditions.Ready.status ? "green" : conditions.Available.status ? "yellow" : "red";
  const title = paint(look, "bold", harmless(namespace ? `${namespace}/${name}` : name));
  return `${title}  ${paint(look, ["bold", colour], harmless(phase))}  ${facts.join(", ")}`;
}

function nodeTable(look: Look, shards: readonly ShardStatus[]): string[] {
  const rows = shards.flatMap((shard): Row[] =>
    (shard.nodes.length > 0 ? shard.nodes : [undefined]).map((node, at) => ({ shard, node, first: at === 0 })),
  );
  const ofNode = (cell: (node: NodeStatus) => string) => (row: Row) => (row.node ? cell(row.node) : "");
  const addressOf = ({ address }: NodeStatus) => (address ? harmless(formatEndpoint(address)) : "");
  const figure = (value: number | undefined, format: (value: number) => string) =>
    value === undefined ? "" : format(value);
  const columns: Column<Row>[] = [
    { title: "SHARD", cell: ({ shard, first }) => (first ? shardLabel(look, shard.index) : "") },
    { title: "SLOTS", alignRight: true, cell: ({ shard, first }) => (first ? formatNumber(shard.slotCount) : "") },
    { title: "NODE", cell: ofNode((node) => (node.name === addressOf(node) ? "" : harmless(node.name))) },
    { title: "ADDRESS", cell: ofNode(addressOf) },
    { title: "ROLE", cell: ofNode(({ role }) => role) },
    { title: "STATE", cell: ofNode(({ health }) => paint(look, HEALTH_COLOURS[health], health)) },
    { title: "ZONE", cell: ofNode(({ zone = "" }) => harmless(zone)) },
    { title: "KEYS", alignRight: true, cell: ofNode(({ keys }) => figure(keys, formatNumber)) },
    { title: "MEMORY", alignRight: true, cell: ofNode(({ usedMemory }) => figure(usedMemory, formatBytes)) },
    { title: "LIMIT", alignRight: true, cell: ofNode(({ maxMemory }) => figure(maxMemory || undefined, formatBytes)) },
    { title: "LAG", alignRight: true, cell: ofNode(({ lag }) => figure(lag, formatBytes)) },
  ];
  return table(look, columns, rows);
}

function shardLabel(look: Look, index: number): string {
  if (look.colour) return `${cells(look, index, 1)} ${index}`;
  return index < 10 ? String(index) : `${index} (${cells(look, index, 1)})`;
}

function cells(look: Look, shard: number, count: number): string {
  if (shard === NO_OWNER) return paint(look, "red", "!".repeat(count));
  if (!look.colour) return SHARD_SIGNS.charAt(shard % SHARD_SIGNS.length).repeat(count);
  return paint(look, SHARD_COLOURS[shard % SHARD_COLOURS.length]!, "█".repeat(count));
}

/** Each cell shows the shard that has most of its slots, unless even one of them has no owner. */
function slotMap(look: Look, { shards }: StatusReport): string[] {
  const owners = new Array<number>(SLOT_COUNT).fill(NO_OWNER);
  for (const { index, slots } of shards) for (const [first, last] of slots) owners.fill(index, first, last + 1);
  const width = look.columns < LABEL_WIDTH + 64 ? 32 : 64;
  const runs: { shard: number; length: number }[] = [];
  for (let first = 0; first < SLOT_COUNT; first += SLOT_COUNT / width) {
    const groups = Map.groupBy(owners.slice(first, first + SLOT_COUNT / width), (owner) => owner);
    const [shard] = groups.has(NO_OWNER) ? [NO_OWNER] : [...groups].sort((a, b) => b[1].length - a[1].length)[0]!;
    const run = runs.at(-1);
    if (run?.shard === shard) run.length++;
    else runs.push({ shard, length: 1 });
  }
  const scale = `0${String(SLOT_COUNT - 1).padStart(width - 1)}`;
  return [
    labelled(look, "bold", "Slots", runs.map(({ shard, length }) => cells(look, shard, length)).join("")),
    labelled(look, "bold", "", paint(look, "dim", scale)),
  ];
}

function remarks(look: Look, { conditions, shards, progress, blockers, notes }: StatusReport): string[] {
  const { Ready, Available, Progressing, Degraded, Durable } = conditions;
  const said = new Set([""]);
  const remark = (style: Style, label: string, text: string) => {
    if (said.has(text)) return [];
    said.add(text);
    return [labelled(look, style, label, harmless(text))];
  };
  const blocked = blockers.flatMap((blocker) => remark("red", "Blocked", blocker));
  return [
    ...(Progressing.status ? remark("yellow", "Doing", Progressing.message) : []),
    ...(progress ? [labelled(look, "yellow", "Progress", renderProgress(look, progress))] : []),
    ...(Ready.status ? Ready.message.split("; ").slice(1) : []).flatMap((text) => remark("yellow", "Note", text)),
    ...(Available.status ? [] : remark("red", "Down", Available.message)),
    ...(Degraded.status ? remark("yellow", "Degraded", Degraded.message) : []),
    ...(Durable ? remark(Durable.status ? "green" : "yellow", "Durable", Durable.message) : []),
    ...shards.flatMap(({ index, term, inSync }) =>
      inSync ? remark("dim", "In sync", `shard ${index}, term ${term}: ${inSync.join(", ") || "none"}`) : [],
    ),
    ...blocked,
    ...notes.flatMap((note) => remark("dim", "Note", note)),
  ];
}

export function labelled(look: Look, style: Style, label: string, text: string): string {
  return paint(look, style, label) + " ".repeat(Math.max(LABEL_WIDTH - label.length, 1)) + text;
}
