import type { Clock } from "../clock.ts";
import { type Command, run } from "../link.ts";
import { ANSWER_TIMEOUT_MS } from "../observe/links.ts";
import { fieldsOf, type LiveNode } from "../observe/node.ts";
import type { History } from "../plan/plan.ts";
import type { StepOf } from "../plan/steps.ts";

const MODES = {
  // The nodes give a handover up after five seconds.
  handover: { command: ["CLUSTER", "FAILOVER"], patienceMs: 5500 },
  force: { command: ["CLUSTER", "FAILOVER", "FORCE"], patienceMs: 1500 },
  takeover: { command: ["CLUSTER", "FAILOVER", "TAKEOVER"], patienceMs: 1500 },
} satisfies Record<string, { command: Command; patienceMs: number }>;

/** CLUSTER FAILOVER replies before the outcome is known, so the replica is watched until it is a primary. */
export async function failOver({ node, mode }: StepOf<"failover">, clock: Clock, history: History): Promise<void> {
  // An election may have been won since the observation, and forcing now would depose the winner.
  const before = await replicationOf(node);
  const { source } = node.replication;
  if (before.get("master_host") !== source?.host || Number(before.get("master_port")) !== source?.port) return;

  const { command, patienceMs } = MODES[mode];
  await run(node.link, [command], ANSWER_TIMEOUT_MS);
  let succeeded = false;
  try {
    succeeded = await becomesPrimary(node, clock, clock.now() + patienceMs);
  } finally {
    const attempt = { at: clock.now(), succeeded };
    if (mode !== "takeover") history.handovers.set(node.self.primaryId ?? "", attempt).set(node.runId, attempt);
  }
  if (!succeeded) throw new Error(`it was not elected within ${patienceMs / 1000} s`);
}

/** An observation is as old as its slowest answer took, which is too old to stop a replica on. */
export async function confirmPrimary(node: LiveNode | undefined): Promise<void> {
  if (node && (await replicationOf(node)).get("role") !== "master")
    throw new Error(`${node.name} is no longer a primary`);
}

async function becomesPrimary(node: LiveNode, clock: Clock, deadline: number): Promise<boolean> {
  for (let pause = 5; ; pause = Math.min(2 * pause, 100)) {
    if ((await replicationOf(node)).get("role") === "master") return true;
    if (clock.now() >= deadline) return false;
    await clock.sleep(pause);
  }
}

async function replicationOf(node: LiveNode): Promise<ReadonlyMap<string, string>> {
  const [info] = await run(node.link, [["INFO", "replication"]], ANSWER_TIMEOUT_MS);
  return fieldsOf(info);
}
