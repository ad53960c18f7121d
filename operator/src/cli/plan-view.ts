import { isDeepStrictEqual } from "node:util";
import { counted } from "./format.ts";
import { labelled } from "./status-view.ts";
import { harmless, paint, type Look, type Style } from "./terminal.ts";

export interface FieldChange {
  readonly field: string;
  readonly from: unknown;
  readonly to: unknown;
}

/** What `plan` shows, and prints as JSON. */
export interface Plan {
  readonly name: string;
  readonly namespace: string | undefined;
  readonly changes: readonly FieldChange[];
  readonly slots: number;
  /** An estimate, which takes a shard's keys to be spread evenly over its slots. */
  readonly keys: number | undefined;
  readonly moves: readonly { readonly from: number; readonly to: number; readonly slots: number }[];
  readonly add: readonly string[];
  readonly remove: readonly string[];
  readonly restart: readonly string[];
  readonly notes: readonly string[];
}

export function changedFields(from: unknown, to: unknown, field: string): FieldChange[] {
  if (isDeepStrictEqual(from, to)) return [];
  const [before, after] = [fieldsOf(from), fieldsOf(to)];
  if (!before || !after) return [{ field, from, to }];
  const names = new Set([...before.keys(), ...after.keys()]);
  return [...names].flatMap((name) => changedFields(before.get(name), after.get(name), `${field}.${name}`));
}

function fieldsOf(value: unknown): Map<string, unknown> | undefined {
  const isRecord = typeof value === "object" && value !== null && !Array.isArray(value);
  return isRecord ? new Map(Object.entries(value)) : undefined;
}

export function renderPlan(look: Look, plan: Plan): string {
  const section = (style: Style, label: string, lines: readonly string[]) =>
    lines.map((line, at) => labelled(look, style, at === 0 ? label : "", harmless(line)));
  const nodes = (names: readonly string[]) =>
    names.length > 0 ? [`${counted(names.length, "node")}: ${names.join(", ")}`] : [];
  const shown = (value: unknown) => JSON.stringify(value) ?? "(unset)";
  const keys = plan.keys === undefined ? "" : ` with about ${counted(plan.keys, "key")}`;
  const moves = plan.moves.map(
    ({ from, to, slots }) => `  ${counted(slots, "slot")} from shard ${from} to shard ${to}`,
  );
  const steps = [
    ...section(
      "bold",
      "Change",
      plan.changes.map(({ field, from, to }) => `${field}: ${shown(from)} -> ${shown(to)}`),
    ),
    ...section("green", "Add", nodes(plan.add)),
    ...section("cyan", "Move", plan.slots > 0 ? [`${counted(plan.slots, "slot")}${keys}`, ...moves] : []),
    ...section("red", "Remove", nodes(plan.remove)),
    ...section("yellow", "Restart", nodes(plan.restart)),
  ];
  const title = paint(look, "bold", plan.namespace ? `${plan.namespace}/${plan.name}` : plan.name);
  const verdict =
    steps.length > 0 ? "would change as follows. Nothing has been changed." : "already matches the manifest.";
  const body = [...steps, ...section("dim", "Note", plan.notes)];
  return [`${title} ${verdict}`, ...(body.length > 0 ? ["", ...body] : [])].join("\n");
}
