import type { ClusterMember } from "../../bus/member.ts";
import { fail } from "../../engine/errors.ts";
import type { Parts } from "../parts.ts";

export function memberOf({ cluster }: Pick<Parts, "cluster">): ClusterMember {
  return cluster.member ?? fail("ERR This instance has cluster support disabled");
}
