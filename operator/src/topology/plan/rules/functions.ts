import type { LiveNode } from "../../observe/node.ts";
import type { Plan } from "../plan.ts";
import type { Topology } from "../topology.ts";

/** A deployment loads its libraries into one primary after another. */
const LOADING_MS = 5000;
const MOST_NAMED = 3;

/** The primary whose libraries a shard gets when it is recreated on this node. */
export function libraryDonor({ shards }: Topology, node: LiveNode): LiveNode | undefined {
  if (node.libraryCount > 0 || node.keys > 0) return undefined;
  return shards.find(({ primary, owners }) => owners.length > 0 && primary?.libraryCount)?.primary;
}

/** Only a person can tell which version of a library is the right one, so a difference is reported and left. */
export function compareFunctions({ shards }: Topology, plan: Plan): void {
  const [first, ...others] = shards.flatMap(({ name, primary, owners }) => {
    const libraries = owners.length > 0 && plan.history.libraries.get(primary?.id ?? "");
    return libraries ? [{ name, libraries }] : [];
  });
  if (!first) return;
  for (const { name, libraries } of others) {
    const names = new Set([...first.libraries.keys(), ...libraries.keys()]);
    const differing = [...names].filter((library) => first.libraries.get(library) !== libraries.get(library)).sort();
    if (differing.length === 0) continue;
    if (!plan.hasLasted("different functions", LOADING_MS)) return;
    const listed = differing.slice(0, MOST_NAMED).join(", ") + (differing.length > MOST_NAMED ? " and more" : "");
    const text = `${first.name} and ${name} differ in the function libraries ${listed}: load them on every primary`;
    plan.remarks.push(text);
    if (!plan.hasLasted(`told: ${text}`, 1)) plan.announce("FunctionsDiffer", text, "Warning");
    return;
  }
}
