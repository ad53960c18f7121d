import { setTimeout as sleep } from "node:timers/promises";
import { refusalIn } from "../client/refusals.ts";
import type { Session } from "../client/session.ts";
import { type Link, NodeRefusal } from "../wire/link.ts";
import { decode, integerReply, itemsOf, numberOf } from "../wire/replies.ts";
import { alone, type Handlers, succeeded } from "./handler.ts";

/** A shared link is blocked for no longer than this at a time. */
const GLANCE_MS = 2;
const LONGEST_PAUSE_MS = 200;

/** WAIT gives one count, and WAITAOF two. */
function countsIn(reply: Buffer): number[] {
  const decoded = decode(reply);
  return decoded.type === "array" ? itemsOf(decoded).map(numberOf) : [numberOf(decoded)];
}

/**
 * A node counts the replicas that have a connection's writes, so it is asked on each link that carried some, and the least
 * count is the answer. After its first WAIT a client writes on links of its own, which it may block for as long as it likes.
 */
async function wait(session: Session, [name = "", ...numbers]: string[]): Promise<Buffer> {
  if (!numbers.every((text) => /^-?\d{1,15}$/.test(text)))
    throw new Error("ERR value is not an integer or out of range");
  const wanted = numbers.map(Number);
  const timeout = wanted.pop()!;
  if (timeout < 0) throw new Error("ERR timeout is negative");
  const deadline = timeout === 0 ? Infinity : performance.now() + timeout;
  const isMet = (counts: number[]) => counts.every((count, at) => count >= wanted[at]!);

  const countOn = async (link: Link): Promise<number[]> => {
    const isOwn = session.ownLinks.includes(link);
    for (let pause = GLANCE_MS; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
      link.mayBlock = isOwn;
      const counts = await link
        .call([name, ...wanted, isOwn ? timeout : GLANCE_MS])
        .then(countsIn, (error: unknown) => {
          if (error instanceof NodeRefusal && !refusalIn(error.message)) throw error;
        });
      // Its primary has gone, so nothing more can be learnt of those writes.
      if (!counts || isMet(counts)) session.written?.delete(link);
      if (!counts) return wanted.map(() => 0);
      if (isMet(counts) || isOwn || session.isClosed || performance.now() >= deadline) return counts;
      await sleep(Math.min(pause, deadline - performance.now()));
    }
  };

  session.isPrivate = true;
  const links = [...(session.written ?? [])];
  session.pipeline.isBlocked = true;
  try {
    if (links.length === 0) return succeeded(await session.ask([[name, ...numbers]], { mayBlock: true }));
    const all = await Promise.all(links.map(countOn));
    const least = wanted.map((_, at) => Math.min(...all.map((counts) => counts[at]!)));
    if (least.length === 1) return integerReply(least[0]!);
    return session.encode((out) => (out.array(least.length), least.forEach((count) => out.integer(count))));
  } finally {
    session.pipeline.isBlocked = false;
  }
}

export const waitCommands: Handlers = { wait: alone(wait), waitaof: alone(wait) };
