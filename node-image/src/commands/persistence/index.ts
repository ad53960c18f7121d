import type { AdminFamily } from "../parts.ts";
import { dumpCommand, restoreAskingCommand, restoreCommand } from "./dump.ts";
import { migrateCommand } from "./migrate.ts";
import { replicationCommands } from "./replication.ts";
import { saveCommands } from "./save.ts";
import { waitCommands } from "./wait.ts";

export const persistenceFamilies: readonly AdminFamily[] = [
  { group: "generic", commands: [dumpCommand, restoreCommand, migrateCommand, ...waitCommands] },
  { group: "server", commands: [restoreAskingCommand, ...replicationCommands, ...saveCommands] },
];
