import { parseArgs } from "node:util";
import { runSeed } from "./seed.ts";

const USAGE = `Runs the operator and the cluster protocol through random edits and faults on virtual time.

  npm run simulate:operator -- --seeds 5000 [--from 1]   run many seeds
  npm run simulate:operator -- --seed 42                 replay one, with every act and log line`;

const text = { type: "string" };
const { values } = parseArgs({ options: { seeds: text, from: text, seed: text, help: { type: "boolean" } } });
const isReplay = values.seed !== undefined;
const first = Number(values.seed ?? values.from ?? 1);
const count = isReplay ? 1 : Number(values.seeds ?? 200);
if (values.help || !Number.isInteger(first) || !Number.isInteger(count) || count < 1) {
  console.log(USAGE);
  process.exit(values.help ? 0 : 2);
}

const totals = { acts: 0, keys: 0, passes: 0, virtualMs: 0 };
let passed = 0;
for (let seed = first; seed < first + count; seed++) {
  try {
    const tally = await runSeed(seed, { trace: isReplay ? console.log : undefined });
    for (const name in totals) totals[name] += tally[name];
    passed++;
  } catch (error) {
    console.log(`Seed ${seed} failed: ${isReplay ? error.stack : error.message}`);
    process.exitCode = 1;
  }
}
if (passed < count && !isReplay) console.log("Replay one with: npm run simulate:operator -- --seed N");
const cpuSeconds = Math.round(process.cpuUsage().user / 1e6);
console.log(
  `${passed} of ${count} seeds passed: ${totals.acts} edits and faults, ${totals.passes} passes, ${totals.keys} keys checked, ` +
    `${Math.round(totals.virtualMs / 1000)} s simulated in ${cpuSeconds} s of CPU`,
);
