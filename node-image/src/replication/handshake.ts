import type { Writable } from "node:stream";
import { encodeCommand, type Word } from "../protocol/resp-writer.ts";
import type { Position } from "../protocol/stream-position.ts";
import type { Agreement } from "./core/replicator.ts";
import type { Inbox } from "./inbox.ts";
import { VALKEY_READER } from "../protocol/rdb/format.ts";

export interface Introduction {
  readonly user: string;
  readonly password: string;
  readonly port: number;
  readonly ip: string;
  /** The cluster node that must answer at the address. A pod that came back empty can have its predecessor's. */
  readonly primaryId: string | undefined;
  readonly ownId?: string | undefined;
}

/** A capability that stock primaries pass over. The node's ID follows it, and it says that the node knows slot moves. */
export const NODE_CAPABILITY = "slotkeeper-node:";

/** The replica's side of the handshake, up to PSYNC. */
export async function introduce(inbox: Inbox, output: Writable, us: Introduction): Promise<void> {
  const ask = (...words: Word[]): Promise<string> => {
    output.write(encodeCommand(words));
    return inbox.line();
  };
  const pong = await ask("PING");
  if (!/^(\+|-NOAUTH|-NOPERM)/.test(pong)) throw refusal("PING", pong);
  if (us.password !== "") {
    const reply = await ask("AUTH", ...(us.user === "" ? [] : [us.user]), us.password);
    // Only the code: a server that does not know the command quotes its arguments.
    if (reply.startsWith("-")) throw refusal("masteruser and masterauth", reply.split(" ", 1).join());
  }
  if (us.primaryId !== undefined && (await ask("CLUSTER", "MYID")).startsWith("$")) {
    const id = await inbox.line();
    if (id !== us.primaryId) throw new Error(`the node at that address is ${id.slice(0, 40)}, not ${us.primaryId}`);
  }
  await ask("REPLCONF", "listening-port", us.port);
  if (us.ip !== "") await ask("REPLCONF", "ip-address", us.ip);
  // Without it, Valkey keeps to a format that cannot hold field deadlines. Redis answers with an error.
  await ask("REPLCONF", "version", VALKEY_READER);
  await ask("REPLCONF", "capa", "eof", "capa", "psync2", ...(us.ownId ? ["capa", NODE_CAPABILITY + us.ownId] : []));
}

/** Asks to go on from `position`, or for everything. */
export async function requestSync(
  inbox: Inbox,
  output: Writable,
  position: Position | undefined,
  handsOver = false,
): Promise<Agreement> {
  const wanted = position ? [position.id, position.offset + 1] : ["?", -1];
  output.write(encodeCommand(["PSYNC", ...wanted, ...(handsOver ? ["FAILOVER"] : [])]));
  const reply = await inbox.line();
  const full = /^\+FULLRESYNC ([0-9a-f]{40}) (\d{1,15})$/.exec(reply);
  if (full) return { kind: "full", id: full[1]!, offset: Number(full[2]) };
  const partial = /^\+CONTINUE(?: ([0-9a-f]{40}))?$/.exec(reply);
  if (partial && position) return { kind: "continue", id: partial[1] };
  throw refusal("PSYNC", reply);
}

/** Takes a chunk, and says how much of it belongs to the snapshot and whether that has ended. */
export type SnapshotConsumer = (chunk: Buffer) => Promise<{ used: number; done: boolean }>;

/** Hands over the snapshot that follows FULLRESYNC, in its sized or its delimited form. */
export async function receiveSnapshot(inbox: Inbox, consume: SnapshotConsumer): Promise<void> {
  const header = await inbox.line();
  const [, mark, size] = /^\$(?:EOF:(.{40})|(\d{1,15}))$/.exec(header) ?? [];
  if (mark === undefined && size === undefined) throw refusal("to send its snapshot", header);
  let left = size === undefined ? Infinity : Number(size);
  for (let done = false; !done;) {
    if (left === 0) throw new Error("the snapshot is longer than the primary announced");
    const chunk = await inbox.chunk();
    const progress = await consume(chunk.subarray(0, Math.min(left, chunk.length)));
    inbox.unread(chunk.subarray(progress.used));
    left -= progress.used;
    done = progress.done;
  }
  if (mark === undefined ? left > 0 : (await inbox.text(mark.length)) !== mark) {
    throw new Error("the snapshot does not end where the primary announced");
  }
}

function refusal(what: string, reply: string): Error {
  return new Error(`the primary refused ${what}: ${reply.replace(/^-/, "").slice(0, 200)}`);
}
