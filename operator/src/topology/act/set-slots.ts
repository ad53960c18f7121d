import type { Command, Link, Reply } from "../link.ts";
import { fieldsOf, type LiveNode } from "../observe/node.ts";
import { isAtLeast } from "../software.ts";

const LANES = 32;
/** Valkey 9.1 can leave a long pipeline of commands that wait unanswered, part of the way through. */
const PIPELINE = 8;

/**
 * Sends SETSLOTs whose order does not matter. From Valkey 8 on, each waits for the replicas and then syncs nodes.conf,
 * and only commands of different connections share that wait, so there they go on many connections.
 */
export async function sendSetSlots(node: LiveNode, commands: readonly Command[], timeoutMs: number): Promise<Reply[]> {
  const waits = node.software.engine === "valkey" && isAtLeast(node.software, 8);
  if (!waits || commands.length <= 1) return node.link.send(commands, timeoutMs);
  const count = node.lane ? Math.min(LANES, commands.length) : 1;
  const lanes = await Promise.all(Array.from({ length: count }, (_, number) => laneOf(node, number, timeoutMs)));
  const sent = lanes.map(async (lane, number) => {
    const share = commands.filter((_, at) => at % count === number);
    const replies: Reply[] = [];
    while (share.length > 0) replies.push(...(await lane.send(share.splice(0, PIPELINE), timeoutMs)));
    return replies;
  });
  // No lane may still be at work when the step has ended.
  await Promise.allSettled(sent);
  return (await Promise.all(sent)).flat();
}

/** A step may reach only the process that it was planned for. */
async function laneOf(node: LiveNode, number: number, timeoutMs: number): Promise<Link> {
  if (number === 0 || !node.lane) return node.link;
  const lane = await node.lane(number);
  const [info] = await lane.send([["INFO", "server"]], timeoutMs);
  if (fieldsOf(info).get("run_id") !== node.runId) throw new Error(`${node.name} has started again`);
  return lane;
}
