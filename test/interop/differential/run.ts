/** Long differential runs: `npm run differential -- --seeds 500 [--first 1] [--commands 2000] [family ...]`. */
import { parseArgs } from "node:util";
import { startStandalone, stopNodes } from "../../support/node.ts";
import { REDIS_8, VALKEY_9 } from "../../support/stock.ts";
import { compare } from "./compare.ts";
import { FAMILY_NAMES, isForValkey } from "./generate.ts";
import { Observer } from "./observe.ts";
import { startWholeCluster } from "./servers.ts";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    seeds: { type: "string", default: "100" },
    first: { type: "string", default: "1" },
    commands: { type: "string", default: "2000" },
    /** With cluster mode off, where there are other databases. */
    standalone: { type: "boolean", default: false },
    /** How many differences to report for a family before going on to the next. */
    reports: { type: "string", default: "3" },
  },
});

const unknown = positionals.find((name) => !FAMILY_NAMES.some((family) => family === name));
if (unknown) throw new Error(`There is no family ${unknown}; choose from ${FAMILY_NAMES.join(", ")}`);

try {
  async function pairWith(stock, config = {}) {
    const start = (server) => (values.standalone ? startStandalone({ server }) : startWholeCluster(server, config));
    const nodes = await Promise.all(["slotkeeper", stock.server].map(start));
    return Promise.all(nodes.map((node) => Observer.attach(node.port)));
  }
  const [withRedis, withValkey] = await Promise.all([
    pairWith(REDIS_8),
    pairWith(VALKEY_9, { "cluster-databases": 2 }),
  ]);
  for (const family of FAMILY_NAMES.filter((name) => positionals.length === 0 || positionals.includes(name))) {
    const [ours, stock] = isForValkey(family) ? withValkey : withRedis;
    let runs = 0;
    let differences = 0;
    for (; runs < Number(values.seeds) && differences < Number(values.reports); runs++) {
      const seed = Number(values.first) + runs;
      const report = await compare(ours!, stock!, { family, seed, count: Number(values.commands) });
      if (!report) continue;
      console.log(report);
      differences++;
      process.exitCode = 1;
    }
    console.log(`${family}: ${runs} seeds of ${values.commands} commands, ${differences} with a difference`);
  }
} finally {
  await stopNodes();
}
