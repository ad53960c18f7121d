import { TLSSocket } from "node:tls";
import { Redis } from "ioredis";
import { type Command, type Dial, type Link, Refusal, type Reply } from "./link.ts";

const CONNECT_TIMEOUT_MS = 2000;

export const dialRedis: Dial = async ({ host, port }, tls, connectTimeout = CONNECT_TIMEOUT_MS) => {
  const redis = new Redis({
    host,
    port,
    // Members are reached by IP, and known by their CA and identity; a caller may still ask for a name check.
    ...(tls && { tls: { checkServerIdentity: () => undefined, ...tls } }),
    protocol: 2,
    lazyConnect: true,
    enableOfflineQueue: false,
    autoResendUnfulfilledCommands: false,
    maxRetriesPerRequest: 0,
    retryStrategy: () => null,
    connectTimeout,
    disconnectTimeout: 0,
    enableReadyCheck: false,
    disableClientInfo: true,
    maintNotifications: "disabled",
  });
  // ioredis rejects with "Connection is closed." and reports the cause as an event.
  let cause: unknown;
  redis.on("error", (error) => (cause ??= error));
  await redis.connect().catch((error: unknown) => Promise.reject(cause ?? error));
  return new RedisLink(redis);
};

class RedisLink implements Link {
  readonly certificate: string | undefined;
  readonly #redis: Redis;
  #closed = false;

  constructor(redis: Redis) {
    this.#redis = redis;
    this.certificate = redis.stream instanceof TLSSocket ? redis.stream.getPeerCertificate().fingerprint256 : undefined;
  }

  get closed(): boolean {
    return this.#closed || this.#redis.status !== "ready";
  }

  async send(commands: readonly Command[], timeoutMs: number): Promise<Reply[]> {
    if (this.closed) throw new Error("the connection is closed");
    const pipeline = this.#redis.pipeline();
    for (const [name, ...args] of commands) pipeline.callBuffer(name, args);
    const late = Promise.withResolvers<never>();
    // After a stall of our own, replies that have arrived are read before the node is blamed.
    const giveUp = () => setImmediate(() => late.reject(new Error(`no answer within ${timeoutMs / 1000} s`)));
    const timer = setTimeout(giveUp, timeoutMs);
    try {
      const results = await Promise.race([pipeline.exec(), late.promise]);
      return (results ?? []).map(replyOf);
    } catch (error) {
      this.close();
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  close(): void {
    if (!this.closed) this.#redis.disconnect();
    this.#closed = true;
  }
}

/** ioredis attaches a command's arguments to its error, passwords included, so only the text is kept. */
function replyOf([error, value]: [Error | null, unknown]): Reply {
  // A `callBuffer` reply in RESP2 is always one of the forms of `Reply`.
  if (!error) return value as Reply;
  if (error.name === "ReplyError") return new Refusal(error.message);
  throw new Error(error.message);
}
