import { OWNED_DIRECTIVES } from "./config.ts";
import { RESOURCES } from "./crd.ts";
import { API_VERSION } from "./fields.ts";
import { childOf, openApiOf, type OpenApiSchema } from "./openapi.ts";

const code = (value: unknown) => `\`${String(value) || '""'}\``;

function typeOf(field: OpenApiSchema): string {
  if (field.enum) return field.enum.filter(Boolean).map(code).join(", ");
  if (field.minimum !== undefined) return `${field.minimum} to ${field.maximum}`;
  if (field.type === "array") return "list";
  return field.type ?? "quantity";
}

function rows(parent: OpenApiSchema, prefix: string, withDefaults: boolean): string[] {
  return Object.entries(parent.properties ?? {}).flatMap(([name, field]) => {
    const scalarDefault = field.default !== undefined && typeof field.default !== "object";
    const fallback = scalarDefault ? code(field.default) : parent.required?.includes(name) ? "required" : "";
    const cells = [code(prefix + name), typeOf(field), ...(withDefaults ? [fallback] : []), field.description];
    const below = rows(field.items ?? field, `${prefix}${name}${field.items ? "[]" : ""}.`, withDefaults);
    return [`| ${cells.join(" | ")} |`, ...below];
  });
}

function resourceSection({ kind, shortName, description, schema }: (typeof RESOURCES)[number]): string[] {
  const root = openApiOf(schema);
  return [
    `## ${kind}\n\n${description} Short name: ${code(shortName)}.\n`,
    "| spec | Type | Default | Meaning |\n| --- | --- | --- | --- |",
    ...rows(childOf(root, "spec") ?? {}, "", true),
    "\n| status | Type | Meaning |\n| --- | --- | --- |",
    ...rows(childOf(root, "status") ?? {}, "", false),
    "",
  ];
}

function ownedDirectivesSection(): string[] {
  const byFix = Map.groupBy(OWNED_DIRECTIVES, ([, fix]) => fix);
  return [
    "## Directives that `config` refuses\n",
    "| Directives | Instead |\n| --- | --- |",
    ...[...byFix].map(([fix, entries]) => `| ${entries.map(([name]) => code(name)).join(", ")} | ${fix} |`),
  ];
}

/** The text of docs/reference.md. */
export function referencePage(): string {
  return [
    "<!-- Written by `npm run generate` from operator/src/api. -->\n",
    "# Resource reference\n",
    `Both resources are in ${code(API_VERSION)}. \`kubectl explain rediscluster.spec\` gives the same text.`,
    "A size may be written as `1Gi`, `1gb` or `1GB`, which are equal, or as a number of bytes.\n",
    ...RESOURCES.flatMap(resourceSection),
    ...ownedDirectivesSection(),
    "",
  ].join("\n");
}
