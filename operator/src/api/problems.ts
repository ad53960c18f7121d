import type { z } from "zod";
import { nearestName } from "../../../node-image/src/protocol/text.ts";
import { childOf, type OpenApiSchema } from "./openapi.ts";

export type FieldPath = readonly PropertyKey[];

/** What is wrong with one field, and how to mend it. */
export interface Problem {
  path: FieldPath;
  message: string;
}

const TYPE_NAMES: Record<string, string> = {
  int: "a whole number",
  number: "a whole number",
  boolean: "true or false",
  string: "text in quotes",
  object: "indented fields",
  record: "indented `name: value` lines",
  array: "a list",
};

function shown(value: unknown): string {
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  return Array.isArray(value) ? "a list" : "a set of fields";
}

/** Words for the issues that the schemas do not word themselves. */
export function wordIssue(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.input === undefined) return "is missing; add it";
  switch (issue.code) {
    case "invalid_type":
      return `${shown(issue.input)} does not fit here; use ${TYPE_NAMES[issue.expected] ?? issue.expected}`;
    case "invalid_value": {
      const allowed = issue.values.filter((value) => typeof value === "string");
      const nearest = typeof issue.input === "string" ? nearestName(issue.input, allowed) : undefined;
      return `${shown(issue.input)} is not allowed; use ${nearest ?? allowed.join(" or ")}`;
    }
    case "too_big":
      return `is too long; use at most ${issue.maximum} ${issue.origin === "array" ? "items" : "characters"}`;
    default:
      return undefined;
  }
}

export function pathText(path: FieldPath): string {
  const parts = path.map((key) => {
    if (typeof key === "number") return `[${key}]`;
    return /^[\w-]+$/.test(String(key)) ? `.${String(key)}` : `[${JSON.stringify(String(key))}]`;
  });
  return parts.join("").replace(/^\./, "");
}

/** The shallowest field of this name, for one that was written at the wrong depth. */
function placeOf(name: string, root: OpenApiSchema): FieldPath | undefined {
  const queue: [FieldPath, OpenApiSchema][] = [[[], root]];
  for (const [path, { properties = {} }] of queue) {
    if (Object.hasOwn(properties, name)) return [...path, name];
    for (const [key, field] of Object.entries(properties)) if (key !== "status") queue.push([[...path, key], field]);
  }
  return undefined;
}

function unknownField(parent: FieldPath, name: string, root: OpenApiSchema): Problem {
  const known = Object.keys(parent.reduce<OpenApiSchema | undefined>(childOf, root)?.properties ?? {});
  const nearest = nearestName(name, known) ?? known.find((field) => name.length > 3 && field.startsWith(name));
  const place = placeOf(name, root);
  const elsewhere = place && `it belongs at ${pathText(place)}`;
  const fix = nearest ? `did you mean ${nearest}?` : (elsewhere ?? `use one of ${known.join(", ")}`);
  return { path: [...parent, name], message: `unknown field; ${fix}` };
}

export function problemsOf(error: z.ZodError, root: OpenApiSchema): Problem[] {
  return error.issues.flatMap((issue) =>
    issue.code === "unrecognized_keys"
      ? issue.keys.map((name) => unknownField(issue.path, name, root))
      : [{ path: issue.path, message: issue.message }],
  );
}
