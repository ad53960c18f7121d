import { bitmapCommands } from "./bitmaps.ts";
import { clusterFamilies } from "./cluster/index.ts";
import { collectionFamilies } from "./collections/index.ts";
import { connectionFamilies } from "./connection/index.ts";
import type { CommandFamily } from "../engine/command.ts";
import { expiryCommands } from "./expiry.ts";
import { geoCommands } from "./geo/index.ts";
import { hyperLogLogCommands } from "./hyperloglog.ts";
import { keyCommands } from "./keys.ts";
import { memoryCommands } from "./memory.ts";
import { objectCommands } from "./object.ts";
import { persistenceFamilies } from "./persistence/index.ts";
import { scriptingFamilies } from "./scripting/index.ts";
import { stringCommands } from "./strings.ts";
import { transactionCommands } from "./transactions.ts";

export const families: readonly CommandFamily[] = [
  stringCommands,
  bitmapCommands,
  hyperLogLogCommands,
  geoCommands,
  keyCommands,
  objectCommands,
  memoryCommands,
  expiryCommands,
  transactionCommands,
  ...collectionFamilies,
  ...connectionFamilies,
  ...clusterFamilies,
  ...persistenceFamilies,
  ...scriptingFamilies,
];
