import type { CommandFamily } from "../core/command.ts";

export const clusterFamilies: readonly CommandFamily[] = [];
