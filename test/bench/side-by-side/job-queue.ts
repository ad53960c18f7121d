import { Queue, Worker } from "bullmq";
import { Cluster } from "ioredis";
import { secondsFor } from "../local-cluster.ts";
import { rate } from "./report.ts";
import { costOf, figuresOf, inStep, startPrimary } from "./servers.ts";

const NAME = "{jobs}";
const CONCURRENCY = 50;

async function add(queue, jobs) {
  let added = 0;
  const produce = async () => {
    while (added < jobs) await queue.add("mail", { to: `user${added++}@example.org`, subject: "Welcome", attempt: 1 });
  };
  await Promise.all(Array.from({ length: CONCURRENCY }, produce));
}

function workOff(worker, jobs) {
  let completed = 0;
  return new Promise((resolve, reject) => {
    worker.on("completed", () => ++completed === jobs && resolve()).on("error", reject);
    worker.run().catch(reject);
  });
}

async function* measure(server, jobs, [adding, working]) {
  const node = await startPrimary(server);
  const connection = new Cluster([{ host: node.host, port: node.port }], {
    redisOptions: { maxRetriesPerRequest: null },
  });
  const queue = new Queue(NAME, { connection });
  const worker = new Worker(NAME, async (job) => job.data.attempt, {
    connection,
    concurrency: CONCURRENCY,
    autorun: false,
  });
  const timed = async (work) => {
    let seconds;
    const cost = await costOf(node, jobs, async () => (seconds = await secondsFor(work)));
    return { thousands: jobs / seconds / 1000, cost };
  };
  try {
    await queue.waitUntilReady();
    yield figuresOf(adding, await timed(() => add(queue, jobs)));
    yield figuresOf(working, await timed(() => workOff(worker, jobs)));
  } finally {
    await Promise.all([worker.close(), queue.close()]);
    connection.disconnect();
  }
}

export async function jobQueue({ rounds, scale }) {
  const jobs = Math.ceil(20_000 * scale);
  const titles = ["adding", "working off"].map((doing) => `BullMQ, ${doing} ${jobs.toLocaleString("en")} jobs`);
  // The library runs in this process, and the first server would otherwise pay for compiling it.
  await inStep(1, (server) => measure(server, Math.min(jobs, 1500), titles));
  const figures = await inStep(rounds, (server) => measure(server, jobs, titles));
  return titles.map((title) => rate(figures, title, 0.9));
}
