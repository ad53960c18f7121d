import type { ClientCall } from "../engine/client-call.ts";
import type { CommandFamily } from "../engine/command.ts";
import { bitmapCommands } from "./bitmaps.ts";
import { clusterFamilies } from "./cluster/index.ts";
import { collectionFamilies } from "./collections/index.ts";
import { connectionFamilies } from "./connection/index.ts";
import { memoryCommands } from "./connection/memory.ts";
import { transactionCommands } from "./connection/transactions.ts";
import { expiryCommands } from "./expiry.ts";
import { geoCommands } from "./geo/index.ts";
import { hyperLogLogCommands } from "./hyperloglog.ts";
import { keyCommands } from "./keys.ts";
import { objectCommands } from "./object.ts";
import { type AdminFamily, type Parts, supply } from "./parts.ts";
import { persistenceFamilies } from "./persistence/index.ts";
import { scriptingFamilies } from "./scripting/index.ts";
import { stringCommands } from "./strings/index.ts";

/** These see nothing but their `Call`. */
export const dataFamilies: readonly CommandFamily[] = [
  stringCommands,
  bitmapCommands,
  hyperLogLogCommands,
  geoCommands,
  keyCommands,
  objectCommands,
  expiryCommands,
  ...collectionFamilies,
];

const adminFamilies: readonly AdminFamily[] = [
  memoryCommands,
  transactionCommands,
  ...connectionFamilies,
  ...clusterFamilies,
  ...persistenceFamilies,
  ...scriptingFamilies,
];

export function families(parts: () => Parts): CommandFamily<ClientCall>[] {
  return [...dataFamilies, ...adminFamilies.map((family) => supply(family, parts))];
}
