import { DEFAULT_DIRECTIVES } from "../default-directives.ts";
import { internalUsers, liveDirectives, withImportRights } from "../node-config.ts";
import type { Member, Snapshot } from "../platform.ts";
import type { ClusterRecord } from "../record.ts";
import { directiveKey, userKey } from "../setting-keys.ts";

const SECRET_DIRECTIVES = [
  "masteruser",
  "masterauth",
  "cluster-secret",
  "cluster-secret-previous",
  "cluster-secret-required",
  "tls-cert-file",
  "tls-cluster",
  "tls-mode",
];

/** The directives that a member should have in force. One that has left the spec returns to its default. */
export function wantedDirectives(
  { desired }: Snapshot,
  record: ClusterRecord,
  member: Member | undefined,
): Record<string, string> {
  const reverted = Object.keys(record.directives).flatMap((name) => {
    const value = DEFAULT_DIRECTIVES.get(name);
    return value === undefined ? [] : [[name, value] as const];
  });
  return { ...Object.fromEntries(reverted), ...member?.defaults, ...liveDirectives(desired.config) };
}

/** Members of one revision have the same defaults, except for those that name the member. */
function allWanted(snapshot: Snapshot, record: ClusterRecord): [string, string][] {
  const own = snapshot.members.flatMap((member) => Object.entries(member.defaults ?? {}));
  return [...Object.entries(wantedDirectives(snapshot, record, undefined)), ...own];
}

export function directivesToRead(snapshot: Snapshot, record: ClusterRecord): string[] {
  const wanted = allWanted(snapshot, record).map(([name]) => name);
  return [...new Set([...SECRET_DIRECTIVES, ...wanted])];
}

export function spellingKeys(snapshot: Snapshot, record: ClusterRecord): string[] {
  const [operator, replication] = internalUsers(snapshot.access);
  const users = [operator, replication, withImportRights(replication), ...snapshot.access.users];
  return [...users.map(userKey), ...allWanted(snapshot, record).map(([name, value]) => directiveKey(name, value))];
}
