import { randomBytes } from "node:crypto";
import { z } from "zod";
import { OPERATOR_USER, REPLICATION_USER } from "../../api/index.ts";
import type { Access, Passwords, Tls, User } from "../../topology/platform.ts";
import type { ClusterRecord } from "../../topology/record.ts";
import { wantedTlsMode } from "../../topology/tls-mode.ts";
import { Kinds, type Secret } from "../client/kinds.ts";
import { digest } from "../manifests/digest.ts";
import { names, type Cluster } from "../manifests/names.ts";
import { Blocked, decodeData, encodeData, requireSecret, type SecretData } from "../secrets.ts";
import type { Store } from "../store.ts";
import { tlsProblem } from "./certificates.ts";
import type { OwnedObjects } from "./owned-objects.ts";
import { rotated, withoutExpired, type Version } from "./rotation.ts";

const EVERYTHING = "~* &* +@all";
/** A kubelet takes up to about a minute to show a changed Secret in a pod's files. */
const FILE_LAG_MS = 120_000;

const versions = z.array(z.object({ value: z.string(), retiredAt: z.number().optional() }));

/** What the nodes have been given. It carries a cluster through a rotation, and through the loss of a user's Secret. */
const inForceSchema = z.object({
  passwords: z.record(z.string(), versions).default({}),
  tls: z.object({ cert: z.string(), key: z.string(), authorities: versions }).optional(),
});
type InForce = z.infer<typeof inForceSchema>;

const newPassword = () => randomBytes(24).toString("hex");
const valuesOf = (list: readonly Version[]) => list.map(({ value }) => value);

function parseInForce(text = "{}"): InForce {
  try {
    return inForceSchema.parse(JSON.parse(text));
  } catch {
    return { passwords: {} };
  }
}

/** One reading of a cluster's Secrets. */
interface Reading {
  cluster: Cluster;
  now: number;
  before: InForce;
  after: InForce;
  problems: string[];
}

/** Gathers the users, passwords and certificates of one cluster from its Secrets, and times their overlap. */
export class Credentials {
  readonly #store: Store;
  readonly #objects: OwnedObjects;
  /** Brings back a generated Secret that someone deletes. */
  #lastSystemData: SecretData = {};

  constructor(store: Store, objects: OwnedObjects) {
    this.#store = store;
    this.#objects = objects;
  }

  /** `applied` tells whether every node has what the previous call returned. */
  async read(cluster: Cluster, record: ClusterRecord, applied: boolean, now = Date.now()) {
    const stored = await this.#store.secret({ namespace: cluster.namespace, name: names.systemSecret(cluster) });
    if (stored) this.#objects.refuseStranger(Kinds.secret, stored);
    const data = stored ? decodeData(stored) : this.#lastSystemData;
    const system = {
      "operator-password": data["operator-password"] || newPassword(),
      "replication-password": data["replication-password"] || newPassword(),
      "cluster-secret": data["cluster-secret"] || newPassword(),
    };
    const reading: Reading = {
      cluster,
      now,
      before: parseInForce(data["in-force"]),
      after: { passwords: {} },
      problems: [],
    };
    const access: Access = {
      operator: internalPasswords(reading, OPERATOR_USER, system["operator-password"], applied),
      replication: internalPasswords(reading, REPLICATION_USER, system["replication-password"], applied),
      users: await this.#users(reading),
      clusterSecret: system["cluster-secret"],
      tls: await this.#tls(reading, record, applied),
    };
    await this.#save(cluster, stored, { ...system, "in-force": JSON.stringify(reading.after) });
    const tlsMode = wantedTlsMode(access.tls && (isFromFirstRelease(record) ? {} : cluster.spec.tls));
    return { access, tlsMode, problems: reading.problems };
  }

  async #users(reading: Reading): Promise<User[]> {
    const { auth } = reading.cluster.spec;
    if (!auth.enabled) return [{ name: "default", passwords: [], rules: EVERYTHING }];
    const secretName = auth.secretName ?? (await this.#generatedSecret(reading));
    const main = await this.#user(reading, { name: "default", secretName, rules: EVERYTHING }, "spec.auth.secretName");
    if (!main) throw new Blocked(reading.problems.join("; "));
    const users = [main];
    for (const [index, declared] of auth.users.entries()) {
      const user = await this.#user(reading, declared, `spec.auth.users[${index}].secretName`);
      if (user) users.push(user);
    }
    return users;
  }

  /** Undefined for a user who has never had a password: one without any would let everybody in. */
  async #user(reading: Reading, declared: { name: string; secretName: string; rules: string }, field: string) {
    const { cluster, now, before, after } = reading;
    const { name, secretName, rules } = declared;
    const secret = await noting(reading, () =>
      requireSecret(this.#store, { namespace: cluster.namespace, name: secretName, field }, ["password"]),
    );
    const known = Object.hasOwn(before.passwords, name) ? (before.passwords[name] ?? []) : [];
    const current = secret?.password ?? known[0]?.value;
    if (current === undefined) return undefined;
    const inForce = withoutExpired(rotated(known, current, now), now, cluster.spec.auth.overlapSeconds * 1000);
    after.passwords[name] = inForce;
    // A Secret made from a file often ends in a line break, which some of its readers keep and others drop.
    const passwords = valuesOf(inForce).flatMap((password) => [password, password.replace(/\r?\n$/, "")]);
    return { name, passwords: [...new Set(passwords)], rules };
  }

  /** Made once and then left to its users, who change it to rotate the password. */
  async #generatedSecret({ cluster, before }: Reading): Promise<string> {
    const name = names.authSecret(cluster);
    const existing = this.#store.get(Kinds.secret, { namespace: cluster.namespace, name });
    if (existing) return name;
    const password = before.passwords.default?.[0]?.value ?? newPassword();
    const secret = this.#objects.stamped({ metadata: { name }, data: encodeData({ password }) });
    await this.#store.write(Kinds.secret, (api) => api.create(Kinds.secret, secret));
    return name;
  }

  async #tls(reading: Reading, record: ClusterRecord, applied: boolean): Promise<Tls | undefined> {
    const { cluster, before, after } = reading;
    const isInUse = isFromFirstRelease(record) ? !!before.tls : !!record.tls && record.tls.mode !== "disabled";
    if (cluster.spec.tls && (isInUse || !isFromFirstRelease(record))) {
      await this.#readTls(reading, cluster.spec.tls.secretName, applied);
      // A cluster that runs without TLS goes on so.
      if (!after.tls && (isInUse || record.stage === "new")) throw new Blocked(reading.problems.join("; "));
    } else if (isInUse || record.tls?.isMixed) after.tls = before.tls;
    return after.tls && { cert: after.tls.cert, key: after.tls.key, ca: valuesOf(after.tls.authorities).join("\n") };
  }

  async #readTls(reading: Reading, name: string, applied: boolean): Promise<void> {
    const { cluster, now, before, after } = reading;
    const ref = { namespace: cluster.namespace, name, field: "spec.tls.secretName" };
    const given = await noting(reading, async () => {
      const data = await requireSecret(this.#store, ref, ["tls.crt", "tls.key", "ca.crt"]);
      const tls = { cert: data["tls.crt"], key: data["tls.key"], ca: data["ca.crt"] };
      const problem = tlsProblem(tls, now);
      if (problem) throw new Blocked(`${ref.field}: in the Secret ${ref.name}, ${problem}; replace it`);
      return tls;
    });
    const trusted = stillNeeded(before.tls?.authorities ?? [], now, applied);
    after.tls = given ? { cert: given.cert, key: given.key, authorities: rotated(trusted, given.ca, now) } : before.tls;
  }

  /** Never an apply: a stale view must fail here, not replace the passwords that the nodes have. */
  async #save(cluster: Cluster, stored: Secret | undefined, data: SecretData): Promise<void> {
    // While paused the nodes are given nothing, so no overlap starts to run.
    if (!stored || (!cluster.spec.paused && digest(decodeData(stored)) !== digest(data))) {
      const metadata = stored?.metadata ?? { name: names.systemSecret(cluster) };
      const secret = this.#objects.stamped({ metadata, data: encodeData(data) });
      await this.#store.write(Kinds.secret, (api) => api[stored ? "replace" : "create"](Kinds.secret, secret));
    }
    this.#lastSystemData = data;
  }
}

/** Such a record does not say whether the nodes use TLS. They do if they were given a certificate, and the next pass notes it. */
const isFromFirstRelease = ({ stage, tls }: ClusterRecord) => stage !== "new" && !tls;

/** What the operator and the nodes reach each other with goes only when every node has its successor. */
function stillNeeded(list: readonly Version[], now: number, applied: boolean): readonly Version[] {
  return applied ? withoutExpired(list, now, FILE_LAG_MS) : list;
}

function internalPasswords(
  { now, before, after }: Reading,
  user: string,
  current: string,
  applied: boolean,
): Passwords {
  const inForce = rotated(stillNeeded(before.passwords[user] ?? [], now, applied), current, now);
  after.passwords[user] = inForce;
  return [current, ...valuesOf(inForce.slice(1))];
}

/** Turns a missing or unusable Secret into a problem to report, so that the cluster carries on with what it has. */
async function noting<T>({ problems }: Reading, read: () => Promise<T>): Promise<T | undefined> {
  try {
    return await read();
  } catch (error) {
    if (!(error instanceof Blocked)) throw error;
    problems.push(error.message);
    return undefined;
  }
}
