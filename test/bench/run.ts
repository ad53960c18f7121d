/**
 * Our node beside stock Redis and Valkey: `npm run bench -- [--rounds 3] [--scale 1] [--only TEXT]
 * [--write] [section ...]`. --only picks, of the sections everyday, scripts and memory, the rows that match a pattern.
 * With --write, the sections that were run are replaced in docs/performance.md and its chart is drawn anew.
 */
import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { measureReshard } from "./reshard.ts";
import { churn, growth, lifeCycle, start } from "./side-by-side/data-sets.ts";
import { everyday, scripts } from "./side-by-side/everyday.ts";
import { jobQueue } from "./side-by-side/job-queue.ts";
import { largeList, largeSortedSet } from "./side-by-side/large-collections.ts";
import { eviction, memory } from "./side-by-side/memory.ts";
import { chart, table } from "./side-by-side/report.ts";
import { durableWrites, largeValues, strings, tls } from "./side-by-side/throughput.ts";

async function reshard({ rounds, scale }) {
  const { slotkeeper, redis } = await measureReshard({ keys: 1e6 * scale, rounds });
  if (slotkeeper.lost + redis.lost > 0)
    throw new Error(`Keys were lost: ${slotkeeper.lost} of ours, ${redis.lost} of Redis's`);
  const figures = { slotkeeper: slotkeeper.seconds, redis: redis.seconds };
  return [
    { work: `3 to 4 shards with replicas, ${scale} million keys`, unit: "s", better: "lower", figures, target: 1 / 3 },
  ];
}

/** The sections of each table in the document. */
const TABLES = {
  throughput: { strings, tls, jobQueue, largeSortedSet, durableWrites, largeValues },
  everyday: { everyday },
  memory: { memory, eviction, churn },
  operations: { lifeCycle, reshard, start },
  growth: { growth, largeList },
};
const SECTIONS = Object.assign({ scripts }, ...Object.values(TABLES));

const path = (relative) => fileURLToPath(new URL(relative, import.meta.url));

function publish(measured) {
  const [resultsFile, page] = [path("side-by-side/results.json"), path("../../docs/performance.md")];
  const results = { ...(existsSync(resultsFile) ? JSON.parse(readFileSync(resultsFile, "utf8")) : {}), ...measured };
  const rowsOf = (sections) => Object.keys(sections).flatMap((name) => results[name] ?? []);
  const refill = (whole, open, name, close) => {
    const rows = rowsOf(TABLES[name]);
    return rows.length === 0 ? whole : `${open}\n\n${table(rows)}\n\n${close}`;
  };
  writeFileSync(
    resultsFile,
    JSON.stringify(results, (_, value) => (typeof value === "number" ? Number(value.toPrecision(4)) : value)),
  );
  writeFileSync(page, readFileSync(page, "utf8").replace(/(<!-- bench: (\w+) -->).*?(<!-- end -->)/gs, refill));
  writeFileSync(
    path("../../docs/performance.svg"),
    chart(rowsOf(SECTIONS).filter(({ target }) => target !== undefined)),
  );
  execFileSync(path("../../node_modules/.bin/prettier"), ["--write", resultsFile, page]);
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: "string", default: "3" },
    scale: { type: "string", default: "1" },
    only: { type: "string", default: "" },
    write: { type: "boolean" },
  },
});
const unknown = positionals.find((name) => !(name in SECTIONS));
if (unknown) throw new Error(`There is no section ${unknown}; choose from ${Object.keys(SECTIONS).join(", ")}`);
if (values.write && (values.only || positionals.includes("scripts")))
  throw new Error("--write takes whole sections; leave out --only, and name everyday, which includes the scripts");

const options = { rounds: Number(values.rounds), scale: Number(values.scale), only: new RegExp(values.only, "i") };
for (const name of positionals.length > 0 ? positionals : Object.values(TABLES).flatMap(Object.keys)) {
  const rows = await SECTIONS[name](options);
  console.log(`${name}\n${table(rows)}\n`);
  if (values.write) publish({ [name]: rows });
}
