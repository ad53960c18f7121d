import { z } from "zod";
import type { CelRule } from "./fields.ts";

/** The part of OpenAPI v3 that a CustomResourceDefinition may use. */
export interface OpenApiSchema {
  type?: string;
  description?: string;
  default?: unknown;
  enum?: unknown[];
  minimum?: number;
  maximum?: number;
  maxLength?: number;
  pattern?: string;
  format?: string;
  required?: string[];
  properties?: Record<string, OpenApiSchema>;
  additionalProperties?: OpenApiSchema | boolean;
  items?: OpenApiSchema;
  anyOf?: OpenApiSchema[];
  "x-kubernetes-int-or-string"?: boolean;
  "x-kubernetes-preserve-unknown-fields"?: boolean;
  "x-kubernetes-validations"?: CelRule[];
}

/** What users may write for a zod schema, in the structural form that Kubernetes demands. */
export function openApiOf(schema: z.ZodType): OpenApiSchema {
  // zod's JSON Schema type is wider than what it emits for this target.
  return structural(z.toJSONSchema(schema, { target: "openapi-3.0", io: "input" }) as OpenApiSchema);
}

function structural(source: OpenApiSchema): OpenApiSchema {
  const { anyOf, properties, additionalProperties, items, ...schema } = source;
  const untyped = schema["x-kubernetes-int-or-string"] ?? schema["x-kubernetes-preserve-unknown-fields"];
  if (anyOf && !untyped) throw new Error(`a union needs an x-kubernetes extension: ${JSON.stringify(source)}`);
  if (schema.minimum === Number.MIN_SAFE_INTEGER) delete schema.minimum;
  if (schema.maximum === Number.MAX_SAFE_INTEGER) delete schema.maximum;
  if (items) return { ...schema, items: structural(items) };
  if (properties && Object.keys(properties).length > 0) {
    const fields = Object.entries(properties).map(([name, field]) => [name, structural(field)] as const);
    return { ...schema, properties: Object.fromEntries(fields) };
  }
  if (typeof additionalProperties !== "object") return schema;
  return additionalProperties.type
    ? { ...schema, additionalProperties: structural(additionalProperties) }
    : { ...schema, "x-kubernetes-preserve-unknown-fields": true };
}

/** The schema of one field, map value or list item of `parent`. */
export function childOf(parent: OpenApiSchema | undefined, key: PropertyKey): OpenApiSchema | undefined {
  if (parent?.properties) return Object.hasOwn(parent.properties, key) ? parent.properties[String(key)] : undefined;
  return typeof parent?.additionalProperties === "object" ? parent.additionalProperties : parent?.items;
}
