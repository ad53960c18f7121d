import type { LiveNode } from "../../observe/node.ts";
import { TLS_MODES } from "../../record.ts";
import { dialsTls, plainListener, tlsListener, type TlsMode } from "../../tls-mode.ts";
import type { Plan } from "../plan.ts";
import type { Topology } from "../topology.ts";
import { holdOnChange } from "./bootstrap.ts";

/** A node that restarts may read a file that is this old, as a kubelet is slow to show a changed Secret. */
const FILE_LAG_MS = 120_000;

/** Turns TLS on or off, one step at a time. A step ends on every node before the next begins, so no link is cut. */
export function switchTls(topology: Topology, plan: Plan): void {
  const [wanted, state] = [topology.desired.tls, plan.record.tls];
  if (!wanted || !state) return;
  const behind = topology.ours.filter((node) => !hasMode(node, state.mode));
  for (const node of behind) {
    const step = { kind: "set-tls", node, changes: changesFor(topology, node, state.mode) } as const;
    plan.do("Configuring", step, `Setting TLS to ${state.mode} on ${node.name}`);
  }
  if (behind.length > 0) return;
  if (state.mode !== wanted.mode) return advance(topology, plan, state.mode, wanted.mode);
  const isRelinked = !topology.snapshot.members.some(({ instance }) => state.relink?.includes(instance ?? ""));
  const isUniform = state.isMixed && isRelinked && topology.silent.size === 0;
  if (isUniform && plan.hasLasted(`tls ${state.mode}`, FILE_LAG_MS)) plan.record.tls = { mode: state.mode };
}

function advance(topology: Topology, plan: Plan, mode: TlsMode, goal: TlsMode): void {
  const old = topology.ours.find((node) => node.software.engine === "slotkeeper" && !node.config.has("tls-mode"));
  if (old)
    return plan.block("Configuring", `${old.name} is too old to change TLS while it runs; set a newer spec.image`);
  const [silent] = topology.silent.keys();
  const hold = holdOnChange(topology, plan) ?? topology.desired.tls?.hold ?? (silent && `${silent} does not answer`);
  if (hold) return plan.wait(`tls from ${mode}`, "Configuring", `TLS does not change while ${hold}`, FILE_LAG_MS);
  const isRising = TLS_MODES.indexOf(goal) > TLS_MODES.indexOf(mode);
  const next = TLS_MODES[TLS_MODES.indexOf(mode) + (isRising ? 1 : -1)]!;
  // A connection stays as it was opened, so only a restart is sure to end those in plain text.
  const relink = topology.snapshot.members.flatMap(({ instance }) => instance ?? []);
  plan.record.tls = { mode: next, isMixed: true, ...(isRising && next === goal && { relink }) };
  plan.announce("SwitchingTLS", `TLS goes from ${mode} to ${next}`);
  plan.wait(`tls to ${next}`, "Configuring", `TLS goes from ${mode} to ${next}`);
}

function hasMode({ software, config }: LiveNode, mode: TlsMode): boolean {
  const isTls = config.get("tls-cluster") === "yes";
  if (software.engine !== "slotkeeper") {
    return isTls === dialsTls(mode) && Boolean(config.get("tls-cert-file")) === (mode !== "disabled");
  }
  const own = config.get("tls-mode") ?? "auto";
  return mode === (own !== "auto" ? own : isTls ? "require" : "disabled");
}

/** Each is one CONFIG SET. They fail, and change nothing, while the node cannot read the certificate yet. */
function changesFor({ desired }: Topology, node: LiveNode, mode: TlsMode): Record<string, string>[] {
  const directives = Object.entries(mode === "disabled" ? {} : (desired.tls?.directives ?? {}));
  const files = Object.fromEntries(directives.map(([name, value]) => [name, desired.config[name] ?? value]));
  if (node.software.engine === "slotkeeper") return [{ ...files, "tls-mode": mode }];
  const { port } = node.address;
  if (dialsTls(mode)) return [{ ...files, ...tlsListener(port) }];
  if (node.config.get("tls-cluster") === "yes") return [plainListener(port, true)];
  if (mode === "disabled") return [{ "tls-cert-file": "" }];
  // A stock node opens the files only once something uses them.
  return [{ ...files, "tls-replication": "yes" }, { "tls-replication": "no" }];
}
