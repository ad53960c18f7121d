import type { AdminFamily } from "../parts.ts";
import { aclCommand } from "./acl.ts";
import { adminCommands } from "./admin.ts";
import { clientCommand } from "./client.ts";
import { commandCommand } from "./command.ts";
import { configCommand } from "./config.ts";
import { debugCommand } from "./debug.ts";
import { latencyCommand, slowLogCommand } from "./latency.ts";
import { pubsubCommands } from "./pubsub.ts";
import { sessionCommands } from "./session.ts";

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
      slowLogCommand,
    ],
  },
  { group: "pubsub", commands: pubsubCommands },
];
