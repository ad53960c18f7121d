import { formatRoster } from "../../../../node-image/src/protocol/roster.ts";
import type { Clock } from "../clock.ts";
import { run } from "../link.ts";
import { ANSWER_TIMEOUT_MS } from "../observe/links.ts";
import { type LiveNode, readRoster } from "../observe/node.ts";
import type { StepOf } from "../plan/steps.ts";

const DRAIN_PATIENCE_MS = 1000;

const send = (node: LiveNode, ...words: (string | number)[]) =>
  run(node.link, [["CLUSTER", "ROSTER", ...words]], ANSWER_TIMEOUT_MS);

/** In a handover the successor goes on confirming until the writes that the leader has already run are answered. */
export async function takePromises({ node, leader, term }: StepOf<"promise">, clock: Clock): Promise<void> {
  if (leader) {
    await send(leader, "PROMISE", term);
    const deadline = clock.now() + DRAIN_PATIENCE_MS;
    while (!(await readRoster(leader.link))?.isDrained && clock.now() < deadline) await clock.sleep(2);
  }
  await send(node, "PROMISE", term);
}

/** The primary hears first, so that the others redirect clients to a node that serves. */
export async function giveRoster({ roster, primary, others }: StepOf<"roster">): Promise<void> {
  const give = (node: LiveNode) => send(node, "SET", formatRoster(roster));
  if (primary) await give(primary);
  const failure = (await Promise.allSettled(others.map(give))).find((result) => result.status === "rejected");
  if (failure) throw failure.reason;
}
