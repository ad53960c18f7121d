import { registerHooks } from "node:module";
import { parseArgs } from "node:util";

/** Most of a run's time would go into walking over slots, and no rule depends on how many there are. */
const DEFAULT_SLOTS = 128;
const ALL_SLOTS = 16384;

/** Gives the production code, which must not have been loaded yet, another number of slots. Nothing else changes. */
function useSlots(count) {
  const declaration = `export const SLOT_COUNT = ${ALL_SLOTS};`;
  registerHooks({
    load(url, context, next) {
      const loaded = next(url, context);
      if (!url.endsWith("/protocol/slots.ts")) return loaded;
      const source = Buffer.from(loaded.source).toString();
      if (!source.includes(declaration)) throw new Error(`${url} no longer has "${declaration}"`);
      return { ...loaded, source: source.replace(declaration, `export const SLOT_COUNT = ${count};`) };
    },
  });
}

function readOptions(plants) {
  const text = { type: "string" };
  const { values } = parseArgs({
    options: {
      seeds: text,
      from: text,
      seed: text,
      slots: text,
      plant: text,
      until: text,
      synchronous: { type: "boolean" },
      "until-failure": { type: "boolean" },
      help: { type: "boolean" },
    },
  });
  const whole = (name, fallback) => {
    if (!/^\d+$/.test(values[name] ?? fallback)) throw new Error(`--${name} needs a whole number`);
    return Number(values[name] ?? fallback);
  };
  if (values.plant && !Object.hasOwn(plants, values.plant))
    throw new Error(`There is no planted bug "${String(values.plant)}"`);
  const slots = whole("slots", `${DEFAULT_SLOTS}`);
  if (slots < 32 || slots > ALL_SLOTS) throw new Error(`--slots needs a number from 32 to ${ALL_SLOTS}`);
  const until = values.until ?? (values["until-failure"] ? "" : undefined);
  const stopsAt = until === undefined ? undefined : new RegExp(until);
  const common = {
    help: values.help,
    onlySynchronous: values.synchronous,
    slots,
    plant: plants[values.plant],
    stopsAt,
  };
  if (values.seed !== undefined) return { ...common, first: whole("seed"), count: 1, trace: console.log };
  return { ...common, first: whole("from", "1"), count: whole("seeds", "300") };
}

async function runSeeds({ runSeed, isSynchronousSeed }, options) {
  const { first, onlySynchronous, plant, trace, stopsAt } = options;
  let most = options.count;
  const totals = {};
  let [count, failures] = [0, 0];
  for (let seed = first; count < most; seed++) {
    if (onlySynchronous && !isSynchronousSeed(seed)) continue;
    count++;
    try {
      const tally = await runSeed(seed, { plant, trace });
      for (const name in tally) totals[name] = (totals[name] ?? 0) + tally[name];
    } catch (error) {
      failures++;
      console.log(`Seed ${seed} failed: ${trace ? error.stack : error.message}`);
      if (stopsAt?.test(error.message)) most = 0;
    }
  }
  const { user, system } = process.cpuUsage();
  const speed = `${(count / ((user + system) / 1e6)).toFixed(1)} seeds a second of CPU`;
  const figures = Object.entries(totals).map(([name, total]) => `${Math.round(total)} ${name}`);
  console.log(`${count - failures} of ${count} seeds passed: ${[...figures, speed].join(", ")}`);
  return failures;
}

/** The command line of a simulator. `load` imports its `runSeed`, which gives figures to add up, and `isSynchronousSeed`. */
export async function simulate({ about, script, plants, load }) {
  const usage = `${about}

  npm run ${script} -- --seeds 10000 [--from 1]   run many seeds; --until-failure stops at the first, and
  ${" ".repeat(script.length + 40)}--until PATTERN at the first that fails so
  npm run ${script} -- --seed 42                  replay one, with every fault and log line
  npm run ${script} -- --synchronous              only the seeds that run in synchronous mode
  npm run ${script} -- --slots ${ALL_SLOTS}              with all slots instead of ${DEFAULT_SLOTS}: slower, and other runs
  npm run ${script} -- --plant NAME               with a deliberate bug: ${Object.keys(plants).join(", ")}`;
  let options;
  try {
    options = readOptions(plants);
  } catch (error) {
    console.error(`${error.message}\n\n${usage}`);
    process.exit(2);
  }
  if (options.help) return console.log(usage);
  useSlots(options.slots);
  if ((await runSeeds(await load(), options)) === 0) return;
  if (!options.trace) console.log(`Replay one with: npm run ${script} -- --slots ${options.slots} --seed N`);
  process.exitCode = 1;
}
