import type { Directive } from "../directive.ts";
import { clusterDirectives } from "./cluster.ts";
import { memoryDirectives } from "./memory.ts";
import { networkDirectives } from "./network.ts";
import { observationDirectives } from "./observation.ts";
import { persistenceDirectives } from "./persistence.ts";
import { processDirectives } from "./process.ts";
import { replicationDirectives } from "./replication.ts";
import { securityDirectives } from "./security.ts";
import { unusedDirectives } from "./unused.ts";

const declared = {
  ...networkDirectives,
  ...securityDirectives,
  ...processDirectives,
  ...memoryDirectives,
  ...observationDirectives,
  ...clusterDirectives,
  ...replicationDirectives,
  ...persistenceDirectives,
  ...unusedDirectives,
};

export type DirectiveName = keyof typeof declared;
export type ConfigValues = { readonly [Name in DirectiveName]: (typeof declared)[Name]["initial"] };

export const directives: Readonly<Record<DirectiveName, Directive<unknown>>> = declared;

// Object.keys forgets the type of the keys.
export const directiveNames = Object.keys(declared) as readonly DirectiveName[];

/** Every accepted spelling, in lower case, with the directive that it names. */
export const spellings: ReadonlyMap<string, DirectiveName> = new Map(
  directiveNames.flatMap((name) => [name, directives[name].alias ?? name].map((spelling) => [spelling, name] as const)),
);
