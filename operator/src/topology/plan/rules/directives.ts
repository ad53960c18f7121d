import { nearestName } from "../../../../../node-image/src/protocol/text.ts";
import { DEFAULT_DIRECTIVES } from "../../default-directives.ts";
import type { LiveNode } from "../../observe/node.ts";
import type { Plan } from "../plan.ts";
import { directiveKey } from "../../setting-keys.ts";
import { isSpellingOf } from "../spellings.ts";
import type { Topology } from "../topology.ts";
import { wantedDirectives } from "../wanted-settings.ts";

/** Applies `spec.config` live, and puts back what someone has changed on a node. */
export function keepDirectives(topology: Topology, plan: Plan): void {
  const { config } = topology.desired;
  const taken = new Map(Object.entries(plan.record.directives));
  const pending = new Set<string>();
  for (const node of topology.ours) {
    for (const [name, value] of Object.entries(wantedDirectives(topology.snapshot, plan.record, node.member))) {
      const isInSpec = Object.hasOwn(config, name);
      if (hasDirective(plan, node, name, value)) {
        if (isInSpec) taken.set(name, value);
      } else if (isInSpec || node.config.has(name)) {
        pending.add(name);
        setDirective(plan, node, name, value);
      }
    }
  }
  const isBackAtDefault = (name: string) =>
    !Object.hasOwn(config, name) && !pending.has(name) && topology.silent.size === 0;
  plan.record.directives = Object.fromEntries([...taken].filter(([name]) => !isBackAtDefault(name)));
}

function hasDirective(plan: Plan, node: LiveNode, name: string, value: string): boolean {
  const reported = node.config.get(name);
  return reported !== undefined && (reported === value || isSpellingOf(plan, directiveKey(name, value), reported));
}

function setDirective(plan: Plan, node: LiveNode, name: string, value: string): void {
  const refusal = plan.history.refusals.get(`${node.runId} ${directiveKey(name, value)}`);
  const cause = node.config.has(name) ? refusal : describeUnknown(node, name);
  if (cause) return plan.block("Configuring", `spec.config.${name} is not applied: ${cause}; correct or remove it`);
  plan.do("Configuring", { kind: "set-directive", node, name, value }, `Setting ${name} on ${node.name}`);
}

function describeUnknown({ software }: LiveNode, name: string): string {
  const nearest = nearestName(name, DEFAULT_DIRECTIVES.keys());
  return `${software.engine} has no such directive${nearest && nearest !== name ? ` (did you mean ${nearest}?)` : ""}`;
}
