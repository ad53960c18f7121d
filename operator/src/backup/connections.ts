import { reasonOf } from "../../../node-image/src/protocol/thrown.ts";
import { dialRedis } from "../topology/dial.ts";
import { formatEndpoint, run, textOf, type Command, type Link, type Reply } from "../topology/link.ts";
import type { Endpoint } from "../topology/platform.ts";
import type { ClusterAccess } from "./access.ts";

const GREETING_TIMEOUT_MS = 15_000;
const COMMAND_TIMEOUT_MS = 120_000;

/** One connection to each node that a job talks to. None is reopened: a lost one fails the job. */
export class Connections {
  readonly access: ClusterAccess;
  readonly #opening = new Map<string, Promise<Link>>();
  readonly #links: Link[] = [];
  #closed = false;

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
    const close = () => connections.#close();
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

  /** Sends one pipeline. An error reply is thrown, with the node's address. */
  async send(node: Endpoint, commands: readonly Command[]): Promise<Reply[]> {
    const address = formatEndpoint(node);
    const opening = this.#opening.get(address) ?? this.#open(node);
    this.#opening.set(address, opening);
    try {
      return await run(await opening, commands, COMMAND_TIMEOUT_MS);
    } catch (error) {
      throw new Error(`${address}: ${reasonOf(error)}`);
    }
  }

  async call(node: Endpoint, ...command: Command): Promise<Reply | undefined> {
    return (await this.send(node, [command]))[0];
  }

  /** The fields of one section of INFO. */
  async info(node: Endpoint, section: string): Promise<Map<string, string>> {
    const text = textOf(await this.call(node, "INFO", section));
    return new Map([...text.matchAll(/^(\w+):(.*)$/gm)].map(([, name = "", value = ""]) => [name, value]));
  }

  async #open(node: Endpoint): Promise<Link> {
    const { username = "default", password, tls } = this.access;
    const link = await dialRedis(node, tls);
    this.#links.push(link);
    if (this.#closed) link.close();
    await run(link, [password === undefined ? ["PING"] : ["AUTH", username, password]], GREETING_TIMEOUT_MS);
    return link;
  }

  #close(): void {
    this.#closed = true;
    for (const link of this.#links) link.close();
  }
}
