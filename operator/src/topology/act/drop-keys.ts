import type { Clock } from "../clock.ts";
import type { Command } from "../link.ts";
import { databasesInUse, keysOfSlots, runIn } from "../observe/slot-keys.ts";
import type { StepOf } from "../plan/steps.ts";

const STEP_MS = 1000;
const ROUND = { slots: 256, keysPerSlot: 64 };

/**
 * Deletes a node's keys in slots that are not its own. Only an importing slot takes such commands, and a node refuses to
 * import a slot that it has come to own since it was observed. The mark stays until the slot is empty.
 */
export async function dropKeys({ node, owner, slots }: StepOf<"drop-keys">, clock: Clock): Promise<void> {
  const deadline = clock.now() + STEP_MS;
  for (let at = 0; at < slots.length; at += ROUND.slots) {
    const batch = slots.slice(at, at + ROUND.slots);
    const mark = (...state: string[]) => batch.map((slot): Command => ["CLUSTER", "SETSLOT", slot, ...state]);
    await runIn(node, 0, mark("IMPORTING", owner.id));
    for (const database of await databasesInUse(node)) {
      for (;;) {
        const keys = (await keysOfSlots(node, database, batch, ROUND.keysPerSlot)).flat();
        if (keys.length === 0) break;
        // One key to a command, as an importing slot refuses several if one has expired.
        await runIn(
          node,
          database,
          keys.flatMap((key): Command[] => [["ASKING"], ["UNLINK", key]]),
        );
        if (clock.now() >= deadline) return;
      }
    }
    await runIn(node, 0, mark("STABLE"));
  }
}
