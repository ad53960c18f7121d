import { Redis } from "ioredis";
import { formatAddress, type Address, type ClusterAccess } from "./access.ts";
import { messageOf } from "./errors.ts";

export const CONNECT_TIMEOUT_MS = 5000;
const COMMAND_TIMEOUT_MS = 60_000;

/** One connection to each node that a backup or a restore talks to. None is reopened: a lost one fails the job. */
export class Connections {
  readonly access: ClusterAccess;
  readonly #opening = new Map<string, Promise<Redis>>();
  readonly #clients: Redis[] = [];

  private constructor(access: ClusterAccess) {
    this.access = access;
  }

  static async during<T>(
    access: ClusterAccess,
    signal: AbortSignal | undefined,
    job: (connections: Connections) => Promise<T>,
  ): Promise<T> {
    signal?.throwIfAborted();
    const connections = new Connections(access);
    const close = () => connections.#clients.forEach((client) => client.disconnect());
    signal?.addEventListener("abort", close);
    try {
      return await job(connections);
    } catch (error) {
      signal?.throwIfAborted();
      throw error;
    } finally {
      signal?.removeEventListener("abort", close);
      close();
    }
  }

  to(address: Address): Promise<Redis> {
    const key = formatAddress(address);
    const opening = this.#opening.get(key) ?? this.#open(address);
    this.#opening.set(key, opening);
    return opening;
  }

  /** The fields of one section of INFO. */
  async info(address: Address, section: string): Promise<Map<string, string>> {
    const text = await (await this.to(address)).info(section);
    return new Map([...text.matchAll(/^(\w+):(.*)$/gm)].map(([, name = "", value = ""]) => [name, value]));
  }

  async #open(address: Address): Promise<Redis> {
    const { username, password, tls } = this.access;
    const client = new Redis({
      host: address.host,
      port: address.port,
      username,
      password,
      tls,
      lazyConnect: true,
      enableOfflineQueue: false,
      enableReadyCheck: false,
      maxRetriesPerRequest: 0,
      retryStrategy: () => null,
      connectTimeout: CONNECT_TIMEOUT_MS,
      commandTimeout: COMMAND_TIMEOUT_MS,
      disableClientInfo: true,
      maintNotifications: "disabled",
    });
    this.#clients.push(client);
    // A failed connect() says only that the connection closed; the reason comes as an event.
    let cause: unknown;
    client.on("error", (error) => (cause ??= error));
    try {
      await client.connect();
      await client.ping();
      return client;
    } catch (error) {
      throw new Error(`cannot connect to ${formatAddress(address)}: ${messageOf(cause ?? error)}`);
    }
  }
}
