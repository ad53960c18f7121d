import type { CommandTable } from "../engine/table.ts";
import { Frame, NO_LIMITS } from "../protocol/frame.ts";
import { slotOf } from "../protocol/slots.ts";
import type { SlotCopy } from "./slot-copy.ts";

/** Sorts the node's stream of writes by slot, for the copies under way. Hidden keys need no transactions. */
export class WriteTap {
  private database = 0;
  private readonly frame = new Frame();
  private readonly commands: CommandTable;

  constructor(commands: CommandTable) {
    this.commands = commands;
  }

  /** Takes whole commands. Each unit of them starts and ends in database 0. */
  feed(copies: readonly SlotCopy[], bytes: Buffer, start: number, end: number): void {
    const { frame } = this;
    for (let at = start; at < end; at = frame.to) {
      frame.parse(bytes, at, end, NO_LIMITS);
      if (frame.is(0, "SELECT")) this.database = Number(frame.text(1));
      const key = this.firstKey();
      if (key === undefined) continue;
      const slot = slotOf(bytes, frame.start(key), frame.end(key));
      for (const copy of copies) copy.forward(slot, this.database, bytes, at, frame.to);
    }
  }

  /** For a unit that the last copy did not see to its end. */
  reset(): void {
    this.database = 0;
    this.frame.shrink();
  }

  private firstKey(): number | undefined {
    const command = this.commands.find(this.frame);
    if (!command?.spec.keys || command.routesByChannel) return undefined;
    return command.firstKey || command.keysOf(this.frame)[0]?.index;
  }
}
