import type { AdminFamily } from "../parts.ts";
import { dumpCommand, restoreAskingCommand, restoreCommand } from "./dump.ts";
import { migrateCommand } from "./migrate.ts";
import { replicationCommands, waitCommand } from "./replication.ts";
import { saveCommands } from "./save.ts";

export const persistenceFamilies: readonly AdminFamily[] = [
  { group: "generic", commands: [dumpCommand, restoreCommand, migrateCommand, waitCommand] },
  { group: "server", commands: [restoreAskingCommand, ...replicationCommands, ...saveCommands] },
];
