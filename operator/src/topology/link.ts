import type { ConnectionOptions } from "node:tls";
import type { Endpoint } from "./platform.ts";

export type Command = readonly [name: string, ...args: (string | number | Buffer)[]];

/** An error reply is a value, so that the rest of a pipeline's replies can still be read. */
export type Reply = string | Buffer | number | null | Refusal | Reply[];

export class Refusal extends Error {}

/** One connection. It never reconnects, so all that is sent on it reaches the process that was observed on it. */
export interface Link {
  /** Sends one pipeline. Rejects, and closes the link, if the replies do not come in time. */
  send(commands: readonly Command[], timeoutMs: number): Promise<Reply[]>;
  close(): void;
  readonly closed: boolean;
  /** The SHA-256 fingerprint of the certificate that the node presented. */
  readonly certificate: string | undefined;
}

/** With `tls`, the node's certificate must chain to its CA; there is no second attempt in plain text. */
export type Dial = (address: Endpoint, tls: ConnectionOptions | undefined, timeoutMs?: number) => Promise<Link>;

/** Sends one pipeline, and throws the first error reply. */
export async function run(link: Link, commands: readonly Command[], timeoutMs: number): Promise<Reply[]> {
  const replies = await link.send(commands, timeoutMs);
  const refusal = replies.find((reply) => reply instanceof Refusal);
  if (refusal) throw refusal;
  return replies;
}

export function textOf(reply: Reply | undefined): string {
  if (reply instanceof Refusal) throw reply;
  return Array.isArray(reply) ? "" : String(reply ?? "");
}

export function listOf(reply: Reply | undefined): Reply[] {
  if (reply instanceof Refusal) throw reply;
  return Array.isArray(reply) ? reply : [];
}

export function formatEndpoint({ host, port }: Endpoint): string {
  return `${host.includes(":") ? `[${host}]` : host}:${port}`;
}
