import { latency, meanOf, rate } from "./report.ts";
import { figuresOf, hammer, inStep, startPrimary, WARM_UP } from "./servers.ts";
import { COMMANDS, SCRIPTS } from "./workloads.ts";

const REQUESTS = 400_000;

/** One server runs them all, as it would for an application, so no command has the compiler to itself. */
async function* measure(server, workloads, { rounds, scale }) {
  const node = await startPrimary(server);
  for (let round = 0; round < rounds; round++) {
    for (const { title, source, command, prepare, keys, weight } of workloads) {
      await node.call("FLUSHALL");
      await Promise.all(prepare.map((words) => node.call(...words)));
      const words = source ? ["EVALSHA", await node.call("SCRIPT", "LOAD", source), ...command] : command;
      const requests = (REQUESTS * scale) / weight;
      if (round === 0) await hammer(node, { requests: requests * WARM_UP, keys }, ...words);
      yield figuresOf(title, await hammer(node, { requests, keys }, ...words));
    }
  }
}

async function compare(all, options) {
  const workloads = all.filter(({ title }) => options.only.test(title));
  if (workloads.length === 0) throw new Error(`No row matches ${options.only.source}`);
  const figures = await inStep(1, (server) => measure(server, workloads, options));
  const rates = workloads.map(({ title }) => rate(figures, title, 0.7));
  const latencies = workloads.filter(({ source }) => source).map(({ title }) => latency(figures, title, 2));
  return [...rates, meanOf(rates, 1), ...latencies];
}

export const everyday = (options) => compare([...COMMANDS, ...SCRIPTS], options);
export const scripts = (options) => compare(SCRIPTS, options);
