import type { CommandFamily } from "../core/command.ts";

export const persistenceFamilies: readonly CommandFamily[] = [];
