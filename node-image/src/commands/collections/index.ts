import type { CommandFamily } from "../core/command.ts";

export const collectionFamilies: readonly CommandFamily[] = [];
