import type { RespWriter } from "../../../../node-image/src/protocol/resp-writer.ts";
import { type ClusterNode, NO_SLOT } from "../cluster/cluster-map.ts";
import type { Link } from "../wire/link.ts";
import type { Carried, Sender } from "../wire/request.ts";

/**
 * - `sent`: its link has it.
 * - `refused`: it did not run, or may run again, and waits for the next round of retries.
 * - `done`: `bytes[from, to)` is now its reply.
 * - `reserved`: it is a place in the order of replies, which a handler will fill.
 */
export type Stage = "sent" | "refused" | "done" | "reserved";

/** What few requests need. */
export interface Extras {
  /** The node to go to, whatever the slot. */
  node?: ClusterNode | undefined;
  /** Go to whichever node leads the shard of `node`. */
  followsLead?: boolean;
  /** The link to go by. It is then never retried. */
  link?: Link;
  /** Go by a link of the client's own. */
  isAlone?: boolean;
  mayBlock?: boolean;
  /** Sends what must come before it on whichever link it takes. */
  prelude?: ((link: Link) => void) | undefined;
  /** Gets the reply as soon as it is there, in place of the client. */
  settle?: (request: Request) => void;
  /** Writes the reply when its turn has come, in place of copying it. */
  emit?: (out: RespWriter) => void;
}

/** A command of a client's, or a part of one, from when it is read until its reply is written. */
export class Request implements Carried {
  readonly sender: Sender<Request>;
  bytes: Buffer;
  from: number;
  to: number;
  skip = 0;
  earlyError: string | undefined = undefined;
  nextOnLink: Carried | undefined = undefined;
  /** The client's next request. */
  next: Request | undefined = undefined;
  stage: Stage = "reserved";
  slot = NO_SLOT;
  isRepeatable = false;
  /** A node may refuse it for a while, and still run a later command on one of its keys. */
  hasSeveralKeys = false;
  /** Its reply is not written. */
  isSilent = false;
  /** A node has run it, or may have. */
  hasRun = false;
  /** Where it was last sent. */
  node: ClusterNode | undefined = undefined;
  link: Link | undefined = undefined;
  /** Set once it has been refused. */
  retry: { at: number; deadline: number; reason: string; askAt: ClusterNode | undefined } | undefined = undefined;
  extras: Extras | undefined = undefined;

  constructor(sender: Sender<Request>, bytes: Buffer, from = 0, to = bytes.length) {
    this.sender = sender;
    this.bytes = bytes;
    this.from = from;
    this.to = to;
  }

  get reply(): Buffer {
    return this.bytes.subarray(this.from, this.to);
  }
}
