/** Three small applications, each written against its library's own API. A round may be repeated without harm. */
import { Queue, Worker } from "bullmq";
import { Cluster } from "ioredis";
import { createCluster } from "redis";
import { waitFor } from "../../support/wait.ts";

export interface Application {
  round(number: number): Promise<unknown>;
  /** Whether all that an acknowledged round did is still there. */
  holds(number: number): Promise<boolean>;
  close(): Promise<unknown>;
}

const ignore = () => {};

function connectIoredis(nodes): Cluster {
  const options = { maxRedirections: 600, slotsRefreshTimeout: 30_000, redisOptions: { maxRetriesPerRequest: null } };
  return new Cluster(nodes, options).on("error", ignore);
}

/** Enough tags that some are in every range of slots that moves. */
const tagOf = (library: string, number: number) => `{${library}${number % 40}}`;

export async function ioredisApplication(nodes): Promise<Application> {
  const client = connectIoredis(nodes);
  client.defineCommand("rank", { numberOfKeys: 1, lua: "return redis.call('ZADD', KEYS[1], ARGV[1], ARGV[1])" });
  return {
    async round(number) {
      const tag = tagOf("io", number);
      const results = await client.multi().hset(`${tag}hash`, number, "v").sadd(`${tag}set`, number).exec();
      for (const [error] of results) if (error) throw error;
      await client.rank(`${tag}zset`, number);
      await client.rpush(`${tag}list`, number);
    },
    async holds(number) {
      const tag = tagOf("io", number);
      const found = await Promise.all([
        client.hget(`${tag}hash`, number),
        client.sismember(`${tag}set`, number),
        client.zscore(`${tag}zset`, number),
        client.lpos(`${tag}list`, number),
      ]);
      return found[0] === "v" && found[1] === 1 && found[2] === `${number}` && found[3] !== null;
    },
    close: async () => client.disconnect(),
  };
}

export async function nodeRedisApplication(nodes): Promise<Application> {
  const rootNodes = nodes.map(({ host, port }) => ({ socket: { host, port } }));
  // By default a command fails after five seconds in the client's own queue, which a busy machine can need.
  const commandOptions = { timeout: 60_000 };
  const defaults = { socket: { connectTimeout: 30_000 }, commandOptions };
  const client = createCluster({ rootNodes, RESP: 3, commandOptions, defaults });
  await client.on("error", ignore).connect();
  return {
    async round(number) {
      const tag = tagOf("nr", number);
      await client.hSet(`${tag}hash`, `${number}`, "v");
      await client.zAdd(`${tag}zset`, { score: number + 0.5, value: `${number}` });
      await client.xAdd(`${tag}stream`, "*", { number: `${number}` });
    },
    async holds(number) {
      const tag = tagOf("nr", number);
      const [hash, score, entries] = await Promise.all([
        client.hGetAll(`${tag}hash`),
        client.zScore(`${tag}zset`, `${number}`),
        client.xRange(`${tag}stream`, "-", "+"),
      ]);
      return (
        hash[number] === "v" && score === number + 0.5 && entries.some(({ message }) => message.number === `${number}`)
      );
    },
    close: async () => client.destroy(),
  };
}

export const QUEUE_NAMES = ["{orders}", "{search}", "{images}"];

/** Jobs with priorities, delays and a first attempt that fails, so that most of BullMQ's scripts run. */
export async function bullMqApplication(nodes): Promise<Application> {
  const connection = connectIoredis(nodes);
  const work = async (job) => {
    if (job.data.number % 5 === 0 && job.attemptsMade === 0) throw new Error("the first attempt fails");
    return job.data.number * 2;
  };
  // A reply that is lost with its connection leaves a job locked; these times bring it back soon.
  const recovery = { lockDuration: 5000, stalledInterval: 1000, maxStalledCount: 1000, runRetryDelay: 200 };
  const queues = QUEUE_NAMES.map((name) => new Queue(name, { connection }).on("error", ignore));
  const workers = QUEUE_NAMES.map((name) =>
    new Worker(name, work, { connection, concurrency: 4, ...recovery }).on("error", ignore),
  );
  const queueOf = (number: number) => queues[number % queues.length]!;
  return {
    round(number) {
      const options = { jobId: `job-${number}`, attempts: 3, priority: number % 4, delay: number % 7 === 0 ? 20 : 0 };
      return queueOf(number).add("double", { number }, options);
    },
    async holds(number) {
      await waitFor(`job ${number}`, async () => (await queueOf(number).getJobState(`job-${number}`)) === "completed");
      return (await queueOf(number).getJob(`job-${number}`)).returnvalue === number * 2;
    },
    async close() {
      await Promise.all([...workers.map((worker) => worker.close(true)), ...queues.map((queue) => queue.close())]);
      connection.disconnect();
    },
  };
}
