import { defineConfig } from "oxlint";

/** The folders of node-image/src, lowest first. Each may import only those before it, types included. */
const LAYERS = [
  "protocol",
  "store",
  "cluster",
  "config",
  "runtime",
  "engine",
  "scripting",
  "persistence",
  "replication",
  "bus",
  "migration",
  "commands",
  "server",
];

const IO = [
  "node:net",
  "node:tls",
  "node:http",
  "node:fs",
  "node:fs/*",
  "node:timers",
  "node:timers/*",
  "node:child_process",
];

const ban = (message: string, ...group: string[]) => ({ message, group });
const folders = (...names: string[]) => names.map((name) => `**/${name}/**`);

/** Where several entries match a file, only the last one counts. */
const restrict = (files: string[], ...patterns: ReturnType<typeof ban>[]) => ({
  files,
  excludeFiles: ["**/*.test.ts"],
  rules: { "no-restricted-imports": ["error", { patterns }] satisfies ["error", object] },
});

const NO_OPERATOR = ban("The node imports nothing of the operator.", "**/operator/**", "@kubernetes/*", "ioredis");

/** `paths` all lie in one layer. */
function inNode(paths: string[], ...more: ReturnType<typeof ban>[]) {
  const layer = paths[0]!.split("/")[0]!;
  const above = folders(...LAYERS.slice(LAYERS.indexOf(layer) + 1));
  const upwards = ban(`${layer}/ imports only lower layers; see docs/architecture.md.`, ...above, "**/main.ts");
  return restrict(
    paths.map((path) => `node-image/src/${path}`),
    NO_OPERATOR,
    upwards,
    ...more,
  );
}

const PURE = ban("This folder does no I/O.", ...IO);
const CORE = ban(
  "A core knows only protocol/ and cluster/.",
  ...folders("store", "config", "runtime", "engine", "scripting", "persistence"),
);
const NO_SHELL = ban("A core does not import its shell.", "../*.ts");
const SMALL_CONTEXT = ban(
  "A data command sees only its Call.",
  ...folders(
    "cluster",
    "runtime",
    "engine",
    "scripting",
    "persistence",
    "replication",
    "bus",
    "migration",
    "connection",
  ),
  "**/parts.ts",
  ...["call", "command", "errors", "key-specs", "notifications", "table"].map((name) => `!**/engine/${name}.ts`),
);

const NODE_INTERNALS = ["**/node-image/src/**", "!**/node-image/src/protocol/**"];
const ONLY_PROTOCOL = ban("The operator takes only protocol/ from the node.", ...NODE_INTERNALS);

/** The folders of operator/src, lowest first. Each may import only those of the rows before its own. */
const OPERATOR_LAYERS = [["api"], ["topology"], ["service"], ["backup", "proxy"], ["kubernetes", "local"], ["cli"]];

const ALSO_FROM_NODE: Record<string, string[]> = {
  cli: ["!**/node-image/src/main.ts"],
  proxy: ["!**/node-image/src/runtime/socket-internals.ts"],
};

function inOperator(layer: string) {
  const row = OPERATOR_LAYERS.findIndex((layers) => layers.includes(layer));
  const notBelow = OPERATOR_LAYERS.slice(row)
    .flat()
    .filter((other) => other !== layer);
  const client = layer === "kubernetes" || layer === "cli" ? [] : ["@kubernetes/*"];
  const upwards = [...folders(...notBelow), ...client, "../index.ts"];
  return restrict(
    [`operator/src/${layer}/**`],
    ban(ONLY_PROTOCOL.message, ...NODE_INTERNALS, ...(ALSO_FROM_NODE[layer] ?? [])),
    ban(`${layer}/ imports only lower layers; see docs/architecture.md.`, ...upwards),
  );
}

export default defineConfig({
  plugins: ["typescript", "import"],
  categories: { correctness: "error" },
  ignorePatterns: ["dist"],
  rules: {
    "typescript/no-floating-promises": "error",
    "typescript/no-misused-promises": "error",
    "typescript/switch-exhaustiveness-check": ["error", { considerDefaultExhaustiveForUnions: true }],
    "typescript/no-explicit-any": "error",
    "import/no-cycle": "error",
  },
  overrides: [
    restrict(["node-image/src/**"], NO_OPERATOR),
    ...LAYERS.map((layer) => inNode([`${layer}/**`])),
    inNode(["protocol/**"], PURE),
    inNode(["store/**"], PURE),
    inNode(["cluster/**"], PURE, CORE),
    inNode(["replication/core/**"], PURE, CORE, NO_SHELL),
    inNode(["migration/core/**"], PURE, CORE, NO_SHELL, ban("A core knows no sockets.", ...folders("bus"))),
    inNode(["commands/*.ts", "commands/geo/**", "commands/collections/**"], PURE, SMALL_CONTEXT),
    inNode(["commands/index.ts", "commands/parts.ts"]),

    restrict(["operator/src/**"], ONLY_PROTOCOL),
    ...OPERATOR_LAYERS.flat().map(inOperator),
  ],
});
