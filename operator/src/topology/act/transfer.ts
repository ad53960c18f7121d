import type { Clock } from "../clock.ts";
import { type Command, Refusal, run } from "../link.ts";
import { MOVE_RATE_DIRECTIVE } from "../node-config.ts";
import type { LiveNode } from "../observe/node.ts";
import { readTransfers } from "../observe/transfers.ts";
import type { StepOf } from "../plan/steps.ts";
import { rangesOf } from "../slot-ranges.ts";

/** The step watches the move for this long. Later passes watch a longer one. */
const STEP_MS = 1000;
const POLL_MS = 10;
const REPLY_TIMEOUT_MS = 10_000;

export async function transferSlots(
  { node, target, slots, bytesPerSecond }: StepOf<"transfer">,
  clock: Clock,
): Promise<void> {
  const ranges = rangesOf(slots.toSorted((a, b) => a - b)).flat();
  const dialect = node.dialect ?? "valkey";
  const { link } = dialect === "redis" ? target : node;
  const start: Command =
    dialect === "redis"
      ? ["CLUSTER", "MIGRATION", "IMPORT", ...ranges]
      : ["CLUSTER", "MIGRATESLOTS", "SLOTSRANGE", ...ranges, "NODE", target.id];
  const cap: Command[] =
    node.software.engine === "slotkeeper" ? [["CONFIG", "SET", MOVE_RATE_DIRECTIVE, bytesPerSecond]] : [];
  await run(link, [...cap, start], REPLY_TIMEOUT_MS);
  for (const deadline = clock.now() + STEP_MS; clock.now() < deadline;) {
    await clock.sleep(POLL_MS);
    const transfers = await readTransfers(link, dialect, REPLY_TIMEOUT_MS);
    const ours = transfers.find(({ sourceId, targetId }) => sourceId === node.id && targetId === target.id);
    if (ours?.state === "failed") throw new Error(ours.reason);
    if (ours?.state !== "running") return;
  }
}

/** A move that has ended meanwhile, or has gone too far to be called off, is no failure. */
export async function cancelTransfers({ link, dialect }: LiveNode): Promise<void> {
  const cancel: Command =
    dialect === "redis" ? ["CLUSTER", "MIGRATION", "CANCEL", "ALL"] : ["CLUSTER", "CANCELSLOTMIGRATIONS"];
  const [reply] = await link.send([cancel], REPLY_TIMEOUT_MS);
  if (reply instanceof Refusal && !reply.message.startsWith("ERR")) throw reply;
}
