import { X509Certificate } from "node:crypto";
import { formatEndpoint } from "../../link.ts";
import { internalUsers, passwordHash, REPLICATION_USER, withImportRights } from "../../node-config.ts";
import { userKey } from "../../setting-keys.ts";
import type { LiveNode } from "../../observe/node.ts";
import type { User } from "../../platform.ts";
import type { Plan } from "../plan.ts";
import { isSpellingOf } from "../spellings.ts";
import { aheadOf } from "../copies.ts";
import type { Step } from "../steps.ts";
import type { Topology } from "../topology.ts";

interface WantedUser {
  user: User;
  key: string;
  hashes: ReadonlySet<string>;
}

/** Keeps users, the replicas' password and the certificate current on running nodes. */
export function keepAccess(topology: Topology, plan: Plan): void {
  const { access } = topology.snapshot;
  plan.accessApplied = topology.silent.size === 0;
  const [operator, replication] = internalUsers(access);
  const wantedWith = (replicator: User) =>
    [operator, replicator, ...access.users].map((user): WantedUser => {
      return { user, key: userKey(user), hashes: new Set(user.passwords.map(passwordHash)) };
    });
  const [usual, importing] = [wantedWith(replication), wantedWith(withImportRights(replication))];
  const mistaken = mistakenSources(topology);
  for (const node of topology.ours) {
    const wanted = node.software.engine === "valkey" && node.dialect ? importing : usual;
    keepUsers(plan, node, wanted, mayBeCopied(topology, node, mistaken));
  }
  keepReplicationLogins(topology, plan);
  if (access.tls) keepCertificate(topology, plan, access.tls.cert);
}

function update(plan: Plan, step: Step, text: string): void {
  plan.accessApplied = false;
  plan.do("Configuring", step, text);
}

function keepUsers(plan: Plan, node: LiveNode, wanted: readonly WantedUser[], copyable: boolean): void {
  for (const { user, key, hashes } of wanted) {
    const found = node.users.get(user.name);
    const enabled = user.name !== REPLICATION_USER || copyable || found?.enabled === true;
    const matches =
      found?.enabled === enabled &&
      found.hashes.length === hashes.size &&
      found.hashes.every((hash) => hashes.has(hash)) &&
      isSpellingOf(plan, key, found.rules);
    if (matches) continue;
    update(plan, { kind: "set-user", node, user, enabled }, `Updating user ${user.name} on ${node.name}`);
  }
  for (const name of node.users.keys()) {
    if (name === "default" || wanted.some(({ user }) => user.name === name)) continue;
    update(plan, { kind: "delete-user", node, name }, `Deleting undeclared user ${name} on ${node.name}`);
  }
}

/** The addresses at which replicas look for a primary that is not there. */
function mistakenSources(topology: Topology): Set<string> {
  const addresses = topology.ours.flatMap(({ self, replication: { source } }) => {
    const primary = topology.live.get(self.primaryId ?? "");
    const address = source && formatEndpoint(source);
    return address && address !== (primary && formatEndpoint(primary.address)) ? [address] : [];
  });
  return new Set(addresses);
}

/**
 * A stock replica copies whatever answers at its primary's address, be it empty or of another shard. So a stock node
 * starts closed to replicas, and is opened once its shard has a primary and no replica would take it for another.
 */
function mayBeCopied(topology: Topology, node: LiveNode, mistaken: ReadonlySet<string>): boolean {
  const shard = topology.shards[node.member?.shard ?? -1];
  if (!shard?.primary || mistaken.has(formatEndpoint(node.address))) return false;
  if (aheadOf(node, topology.followersOf(node.id)).length > 0) return false;
  // A primary without slots may only seem to lead, because the member that knows better is silent.
  return shard.owners.length > 0 || !shard.members.some((member) => topology.mayHideData(member));
}

/** Replicas change to a new password only when every node accepts it. */
function keepReplicationLogins(topology: Topology, plan: Plan): void {
  const { access, desired } = topology.snapshot;
  const hash = passwordHash(access.replication[0]);
  const accepted = topology.ours.every((node) => node.users.get(REPLICATION_USER)?.hashes.includes(hash));
  const oldLogin = desired.bootstrap?.kind === "adopt" ? desired.bootstrap.login : undefined;
  for (const node of topology.ours) {
    const primaryId = topology.shards[node.member?.shard ?? -1]?.primaryId;
    const followsOldNode = plan.record.stage === "adopting" && primaryId !== undefined && !topology.places[primaryId];
    const [masteruser, masterauth] = followsOldNode
      ? [oldLogin?.username ?? "", oldLogin?.password ?? ""]
      : [REPLICATION_USER, access.replication[0]];
    const current = node.config.get("masterauth") ?? "";
    if (node.config.get("masteruser") === masteruser && current === masterauth) continue;
    if (!followsOldNode && !accepted && access.replication.includes(current)) continue;
    const step = { kind: "set-secrets", node, values: { masteruser, masterauth } } as const;
    update(plan, step, `Updating the replication password on ${node.name}`);
  }
}

function keepCertificate(topology: Topology, plan: Plan, pem: string): void {
  const { fingerprint256 } = new X509Certificate(pem);
  for (const node of topology.ours) {
    if (node.link.certificate === fingerprint256 || !node.config.get("tls-cert-file")) continue;
    update(plan, { kind: "reload-certificate", node }, `Reloading the certificate on ${node.name}`);
    plan.wait(`certificate of ${node.name}`, "Configuring", `${node.name} still presents the old certificate`, 180_000);
  }
}
