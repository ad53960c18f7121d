import type { CommandFamily } from "../core/command.ts";

export const scriptingFamilies: readonly CommandFamily[] = [];
