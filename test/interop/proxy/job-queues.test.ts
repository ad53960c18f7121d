import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { afterAll, expect, test } from "@jest/globals";
import { Queue, QueueEvents, Worker } from "bullmq";
import { Redis } from "ioredis";
import { during } from "../../integration/proxy/changes.ts";
import { proxied } from "../../integration/proxy/proxied.ts";
import { describeWith } from "../../support/tools.ts";

/** Debian's, which has Celery. */
const PYTHON = "/usr/bin/python3";
const CELERY = "/usr/lib/python3/dist-packages/celery";
const JOBS = 6;
/** Of the doubled numbers below JOBS. */
const SUM = 30;

describeWith([PYTHON, CELERY, "ruby", "sidekiq"], "job queues that know nothing of clusters, on a single shard", () => {
  const stage = proxied({ singleShard: true, replicasPerShard: 1 });
  const closers = [];
  let output = "";
  afterAll(() => Promise.all(closers.map(async (close) => close())));

  function start(program, ...args) {
    const env = {
      PATH: process.env.PATH,
      QUEUE_URL: `redis://127.0.0.1:${stage.cluster.proxy.port}`,
      PYTHONDONTWRITEBYTECODE: "1",
    };
    const child = spawn(program, args, { cwd: join(import.meta.dirname, "queues"), env });
    child.stderr.on("data", (text) => (output += text));
    const ended = once(child, "close");
    closers.push(() => child.kill("SIGKILL") && ended);
    return { child, ended };
  }

  /** A worker and a producer as processes. Each call has the producer run one batch, and gives its result. */
  function application(worker, producer) {
    const processes = [start(...worker), start(...producer)];
    const { stdin, stdout } = processes[1].child;
    processes[0].child.stdout.resume();
    const lines = createInterface(stdout)[Symbol.asyncIterator]();
    return async () => {
      stdin.write(`${JOBS}\n`);
      const { value } = await Promise.race([lines.next(), ...processes.map(({ ended }) => ended)]);
      if (value === undefined) throw new Error(`${worker.join(" ")} or its producer has ended:\n${output}`);
      return Number(value);
    };
  }

  function bullMq() {
    const connection = new Redis({ ...stage.cluster.proxy, maxRetriesPerRequest: null }).on("error", () => {});
    const [queue, events] = [
      new Queue("plain", { connection }),
      new QueueEvents("plain", { connection, lastEventId: "0" }),
    ];
    const worker = new Worker("plain", async (job) => 2 * job.data.number, { connection });
    for (const part of [queue, events, worker]) part.on("error", () => {});
    closers.push(() =>
      Promise.all([worker.close(true), events.close(), queue.close()]).then(() => connection.disconnect()),
    );
    return async () => {
      const jobs = await queue.addBulk(
        Array.from({ length: JOBS }, (_, number) => ({ name: "double", data: { number } })),
      );
      return (await Promise.all(jobs.map((job) => job.waitUntilFinished(events)))).reduce(
        (sum, result) => sum + result,
      );
    };
  }

  test("Celery, Sidekiq and BullMQ work all through a planned failover, and carry on after a crash", async () => {
    const batches = [
      application(
        [PYTHON, "-m", "celery", "-A", "celery_app", "worker", "--pool=solo", "--without-mingle"],
        [PYTHON, "celery_app.py"],
      ),
      application(
        ["sidekiq", "-r", "./sidekiq_app.rb", "-q", "default", "-q", "low", "-c", "2"],
        ["ruby", "sidekiq_app.rb"],
      ),
      bullMq(),
    ];
    const rounds = batches.map((batch) => async () => expect(await batch()).toBe(SUM));
    await Promise.all(rounds.map((round) => round()));

    await during(() => stage.cluster.failover(0), ...rounds);
    await stage.cluster.kill(await stage.cluster.primaryOf("any"));

    await Promise.all(rounds.map((round) => round()));
  });
});
