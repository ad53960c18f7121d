import type { CommandFamily } from "../../engine/command.ts";
import { deadlineCommands } from "./hashes/deadlines.ts";
import { fieldCommands } from "./hashes/fields.ts";
import { listCommands } from "./lists.ts";
import { setCommands } from "./sets.ts";
import { sortCommands } from "./sort.ts";
import { sortedSetCommands } from "./sorted-sets.ts";
import { entryCommands } from "./streams/entries.ts";
import { xgroup } from "./streams/groups.ts";
import { xinfo } from "./streams/info.ts";
import { pendingCommands } from "./streams/pending.ts";
import { readCommands } from "./streams/read.ts";
import { producerCommands } from "./streams/producers.ts";
import { releaseCommand } from "./streams/release.ts";
import { removalCommands } from "./streams/removal.ts";

export const collectionFamilies: readonly CommandFamily[] = [
  { group: "hash", commands: [...fieldCommands, ...deadlineCommands] },
  listCommands,
  setCommands,
  sortedSetCommands,
  sortCommands,
  {
    group: "stream",
    commands: [
      ...entryCommands,
      ...readCommands,
      ...pendingCommands,
      ...removalCommands,
      ...producerCommands,
      releaseCommand,
      xgroup,
      xinfo,
    ],
  },
];
