import { DATABASES_DIRECTIVE } from "../databases.ts";
import type { LiveNode } from "../observe/node.ts";
import type { Topology } from "./topology.ts";

/** Why a member that starts from the spec could not hold every database that these nodes use, if it could not. */
export function lackOfDatabases({ desired }: Topology, nodes: readonly LiveNode[]): string | undefined {
  const count = Number(desired.config[DATABASES_DIRECTIVE] ?? 1);
  const node = nodes.find(({ lastDatabase }) => lastDatabase >= count);
  const remedy = `spec.config.${DATABASES_DIRECTIVE} must be ${(node?.lastDatabase ?? 0) + 1} or more`;
  return node && `${node.name} has keys in database ${node.lastDatabase}, so ${remedy}`;
}
