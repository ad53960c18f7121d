import type { CommandFamily } from "../../engine/command.ts";
import { hashCommands } from "./hashes.ts";
import { listCommands } from "./lists.ts";
import { setCommands } from "./sets.ts";
import { sortCommands } from "./sort.ts";
import { sortedSetCommands } from "./sorted-sets.ts";
import { entryCommands } from "./streams/entries.ts";
import { xgroup } from "./streams/groups.ts";
import { xinfo } from "./streams/info.ts";
import { pendingCommands } from "./streams/pending.ts";
import { readCommands } from "./streams/read.ts";

export const collectionFamilies: readonly CommandFamily[] = [
  hashCommands,
  listCommands,
  setCommands,
  sortedSetCommands,
  sortCommands,
  { group: "stream", commands: [...entryCommands, ...readCommands, ...pendingCommands, xgroup, xinfo] },
];
