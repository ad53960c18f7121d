import type { CommandFamily } from "../core/command.ts";

export const connectionFamilies: readonly CommandFamily[] = [];
