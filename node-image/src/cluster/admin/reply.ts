import type { OutsideAddresses } from "../../protocol/outside-addresses.ts";

/** A reply, free of any protocol version. A plain string is a bulk string. */
export type Reply =
  | string
  | number
  | null
  | { readonly status: string }
  | { readonly verbatim: string }
  | readonly Reply[]
  | ReadonlyMap<string, Reply>;

export const OK: Reply = { status: "OK" };

export interface Caller {
  /** A client without TLS is told the plain ports of a cluster whose bus uses TLS. */
  readonly isPlaintext: boolean;
  /** Set for a client that came by `cluster-outside-port`. A node that is not in it is named as to any client. */
  readonly outside?: OutsideAddresses | undefined;
}

/** Its message is the error reply. */
export class Refusal extends Error {}

export function refuse(reason: string): never {
  throw new Refusal(`ERR ${reason}`);
}
