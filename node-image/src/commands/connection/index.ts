import type { AdminFamily } from "../parts.ts";
import { aclCommand } from "./acl.ts";
import { adminCommands } from "./admin.ts";
import { clientCommand } from "./client.ts";
import { commandCommand } from "./command.ts";
import { configCommand } from "./config.ts";
import { debugCommand } from "./debug.ts";
import { latencyCommand } from "./latency.ts";
import { pubsubCommands } from "./pubsub.ts";
import { sessionCommands } from "./session.ts";
import { logCommands } from "./command-log.ts";
import { hotKeysCommand } from "./hot-keys.ts";

export const connectionFamilies: readonly AdminFamily[] = [
  { group: "connection", commands: [...sessionCommands, clientCommand] },
  {
    group: "server",
    commands: [
      ...adminCommands,
      aclCommand,
      commandCommand,
      configCommand,
      debugCommand,
      latencyCommand,
      ...logCommands,
      hotKeysCommand,
    ],
  },
  { group: "pubsub", commands: pubsubCommands },
];
