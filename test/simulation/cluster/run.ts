import { parseArgs } from "node:util";
import { PLANTED } from "./planted.ts";
import { runSeed } from "./seed.ts";

const USAGE = `Runs the cluster protocol through random faults on virtual time.

  npm run simulate -- --seeds 10000 [--from 1]   run many seeds
  npm run simulate -- --seed 42                  replay one, with every fault and log line
  npm run simulate -- --plant NAME               with a deliberate bug: ${Object.keys(PLANTED).join(", ")}`;

function readOptions() {
  const text = { type: "string" };
  const { values } = parseArgs({
    options: { seeds: text, from: text, seed: text, plant: text, help: { type: "boolean" } },
  });
  const whole = (name, fallback) => {
    if (!/^\d+$/.test(values[name] ?? fallback)) throw new Error(`--${name} needs a whole number`);
    return Number(values[name] ?? fallback);
  };
  if (values.plant && !Object.hasOwn(PLANTED, values.plant))
    throw new Error(`There is no planted bug "${String(values.plant)}"`);
  const common = { help: values.help, plant: PLANTED[values.plant] };
  if (values.seed !== undefined) return { ...common, first: whole("seed"), count: 1, trace: console.log };
  return { ...common, first: whole("from", "1"), count: whole("seeds", "300") };
}

function simulate({ first, count, plant, trace }) {
  const totals = { faults: 0, promotions: 0, virtualMs: 0 };
  const began = performance.now();
  let failures = 0;
  for (let seed = first; seed < first + count; seed++) {
    try {
      const tally = runSeed(seed, { plant, trace });
      for (const name in totals) totals[name] += tally[name];
    } catch (error) {
      failures++;
      console.log(`Seed ${seed} failed: ${trace ? error.stack : error.message}`);
    }
  }
  const [virtual, real] = [totals.virtualMs, performance.now() - began].map((ms) => Math.round(ms / 1000));
  console.log(
    `${count - failures} of ${count} seeds passed: ${totals.faults} faults, ${totals.promotions} promotions, ${virtual} s simulated in ${real} s`,
  );
  if (failures > 0 && !trace) console.log("Replay one with: npm run simulate -- --seed N");
  return failures > 0 ? 1 : 0;
}

try {
  const options = readOptions();
  if (options.help) console.log(USAGE);
  else process.exitCode = simulate(options);
} catch (error) {
  console.error(`${error.message}\n\n${USAGE}`);
  process.exitCode = 2;
}
