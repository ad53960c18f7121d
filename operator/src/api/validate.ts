import type { z } from "zod";
import { API_VERSION } from "./fields.ts";
import { childOf, openApiOf, type OpenApiSchema } from "./openapi.ts";
import { pathText, problemsOf, wordIssue, type FieldPath } from "./problems.ts";
import { redisClusterSchema } from "./redis-cluster.ts";
import type { RedisClusterSpec } from "./spec.ts";

/** A manifest that cannot be used. The message has one line per problem. */
export class ManifestError extends Error {
  override readonly name = "ManifestError";
}

const shapes = new Map<z.ZodType, OpenApiSchema>();

function shapeOf(schema: z.ZodType): OpenApiSchema {
  const shape = shapes.get(schema) ?? openApiOf(schema);
  shapes.set(schema, shape);
  return shape;
}

function scalarAsMeant(value: unknown, type: string | undefined): unknown {
  if (type === "string" && Number.isSafeInteger(value)) return String(value);
  if (typeof value !== "string") return value;
  if (type === "integer" && /^[-+]?\d+$/.test(value.trim())) return Number(value);
  if (type === "boolean" && /^(true|yes|on)$/i.test(value)) return true;
  if (type === "boolean" && /^(false|no|off)$/i.test(value)) return false;
  return value;
}

/** Reads `"3"` as 3 and `yes` as true where the field leaves no doubt. An empty field is absent, as in Kubernetes. */
function asMeant(value: unknown, shape: OpenApiSchema | undefined): unknown {
  if (!shape) return value;
  if (Array.isArray(value)) return value.map((item) => asMeant(item, shape.items));
  if (typeof value !== "object" || value === null) return scalarAsMeant(value, shape.type);
  const given = Object.entries(value).filter(([key, field]) => field !== null || !childOf(shape, key));
  return Object.fromEntries(given.map(([key, field]) => [key, asMeant(field, childOf(shape, key))]));
}

/** Checks a resource and fills in its defaults. `locate` gives what an error's line starts with. */
export function validate<T>(schema: z.ZodType<T>, input: unknown, locate: (path: FieldPath) => string = () => ""): T {
  const shape = shapeOf(schema);
  const result = schema.safeParse(asMeant(input, shape), { error: wordIssue });
  if (result.success) return result.data;
  const problems = problemsOf(result.error, shape);
  throw new ManifestError(
    problems.map(({ path, message }) => `${locate(path)}${pathText(path)}: ${message}`).join("\n"),
  );
}

export function parseSpec(spec: unknown): RedisClusterSpec {
  const resource = { apiVersion: API_VERSION, kind: "RedisCluster", metadata: { name: "cluster" }, spec };
  return validate(redisClusterSchema, resource).spec;
}
