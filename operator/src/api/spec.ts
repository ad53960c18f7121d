import { z } from "zod";
import { addressText, exposeSchema, proxyService } from "./access-points.ts";
import { configSchema } from "./config.ts";
import { DURABILITY_RULES, durabilitySchema } from "./durability.ts";
import { cel, count, discreetTextLike, objectName, textLike, textMap, type CelRule } from "./fields.ts";
import { byteSize, quantity } from "./quantity.ts";
import { AUTOSCALING_RULES, autoscalingSchema, balanceSchema } from "./resharding.ts";
import { s3Schema } from "./s3.ts";
import { scheduleSchema } from "./schedule.ts";

/** The ACL users that the operator keeps for itself. */
export const OPERATOR_USER = "slotkeeper-operator";
export const REPLICATION_USER = "slotkeeper-replication";
export const PROXY_USER = "slotkeeper-proxy";
const RESERVED_USERS = ["default", OPERATOR_USER, REPLICATION_USER];
const RESERVED_USER = "this user is the operator's; choose another name";
const ONE_SOURCE = "adopt and fromBackup exclude each other; keep one";
const USERS_NEED_AUTH = "users need auth; set enabled to true or remove them";

const image = () => textLike(/^\S+$/, 512, "an image; use a form such as registry.example.com/node:1.0");

const amounts = () =>
  z.strictObject({
    cpu: quantity().optional().describe("Cores, such as 1 or 500m. A node runs its commands on one core."),
    memory: byteSize().optional().describe("Memory, such as 2Gi."),
    "ephemeral-storage": byteSize().optional().describe("Scratch disk, such as 4Gi."),
  });

const resources = z.strictObject({
  requests: amounts().optional().describe("What the scheduler reserves for each node."),
  limits: amounts().optional().describe("What a node may use. The memory limit also gives maxmemory its default."),
});

const storage = z.strictObject({
  size: byteSize().describe("The size of each volume. It can grow, but shrink only with a change of className."),
  className: objectName()
    .optional()
    .describe("The StorageClass; a change replaces each volume in turn. Without it, the default class."),
  whenDeleted: z
    .enum(["Retain", "Delete"])
    .default("Retain")
    .describe("What happens to the volumes when the RedisCluster is deleted."),
});

/** kubectl reads a bare `Off` as false, so the CRD takes that too. */
const strictness = () =>
  z
    .literal(["Preferred", "Required", "Off", false])
    .default("Preferred")
    .transform((level) => level || "Off")
    .meta({ "x-kubernetes-preserve-unknown-fields": true });

const placement = z.strictObject({
  zones: strictness().describe("Whether the copies of a shard lie in different zones."),
  hosts: strictness().describe("Whether the copies of a shard lie on different hosts."),
});

const user = z.strictObject({
  name: textLike(/^[A-Za-z0-9][-A-Za-z0-9_.@]*$/, 64, "a user name; use letters, digits and - _ . @")
    .refine((name) => !RESERVED_USERS.includes(name), RESERVED_USER)
    .meta(cel({ rule: `!(self in ${JSON.stringify(RESERVED_USERS)})`, message: RESERVED_USER }))
    .describe("The name that clients give to AUTH."),
  secretName: objectName().describe("A Secret whose key password holds the user's password."),
  rules: discreetTextLike(
    /^ *(([-+~%&][!-'*-~]+|all(keys|channels|commands)|nocommands|reset(keys|channels))( +|$))+$/,
    4096,
    'a list of ACL permissions; use rules such as "~app:* +@read", and keep passwords in the Secret',
  ).describe("What the user may do, as ACL rules for commands, keys and channels, such as `~app:* +@read`."),
});

const auth = z
  .strictObject({
    enabled: z.boolean().default(true).describe("Whether clients must give a password."),
    secretName: objectName()
      .optional()
      .describe("A Secret whose key password is the default user's. Without it, the Secret NAME-auth is generated."),
    overlapSeconds: count(0, 2_592_000)
      .default(600)
      .describe("How long a password still works after its Secret has changed."),
    users: z
      .array(user)
      .max(100)
      .refine((users) => new Set(users.map(({ name }) => name)).size === users.length, "a name is used twice; keep one")
      .default([])
      .meta({ "x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": ["name"] })
      .describe("More ACL users."),
  })
  .refine(({ enabled, users }) => enabled || users.length === 0, USERS_NEED_AUTH)
  .meta(
    cel({
      rule: "!has(self.users) || size(self.users) == 0 || !has(self.enabled) || self.enabled",
      message: USERS_NEED_AUTH,
    }),
  );

const tls = z.strictObject({
  secretName: objectName().describe(
    "A kubernetes.io/tls Secret with tls.crt, tls.key and ca.crt. The certificate must allow server and client use.",
  ),
  allowPlaintext: z
    .boolean()
    .optional()
    .describe("Admit clients without TLS too, on the same port, so that they can change over one by one."),
});

const resharding = z.strictObject({
  maxBytesPerSecond: byteSize()
    .optional()
    .describe(
      "The most that one move of slots sends in a second, such as 50Mi. Without it, or with 0, there is no cap.",
    ),
});

const recovery = z.strictObject({
  takeover: z
    .enum(["Fenced", "Never"])
    .default("Fenced")
    .describe(
      "Fenced promotes a replica without a vote when no election is possible and the primary is known to be gone.",
    ),
  onShardLoss: z
    .enum(["Wait", "Recreate"])
    .default("Wait")
    .describe("When a shard loses every copy: Wait for one to return, or Recreate its slots empty."),
});

const adopt = z.strictObject({
  address: addressText("redis.old.svc:6379").describe("HOST:PORT of any node of the running cluster."),
  secretName: objectName()
    .optional()
    .describe("A Secret with the running cluster's password and, if it is not the default user's, username."),
});

const fromBackup = z.strictObject({
  name: textLike(
    /^[A-Za-z0-9][-A-Za-z0-9._/]*$/,
    512,
    "a backup's name; see `kubectl get redisclusterbackups`",
  ).describe("A completed RedisClusterBackup in this namespace or, with s3, the backup's folder under the prefix."),
  s3: s3Schema.optional().describe("Where the backup lies, when no RedisClusterBackup describes it."),
});

const bootstrap = z
  .strictObject({
    adopt: adopt.optional().describe("Take over a running Redis Cluster, with its data and without downtime."),
    fromBackup: fromBackup.optional().describe("Load a backup, taken with any number of shards."),
  })
  .refine((sources) => !(sources.adopt && sources.fromBackup), ONE_SOURCE)
  .meta(cel({ rule: "!(has(self.adopt) && has(self.fromBackup))", message: ONE_SOURCE }));

const backup = z.strictObject({
  schedule: scheduleSchema
    .optional()
    .describe("When to take a backup: five cron fields, in UTC. Without it, backups are taken on demand only."),
  keep: count(1, 1000).default(7).describe("How many completed scheduled backups to keep."),
  s3: s3Schema.describe("Where backups go."),
  check: z
    .strictObject({
      schedule: scheduleSchema.describe("When to check: five cron fields, in UTC."),
      timeoutSeconds: count(1, 604_800).default(3600).describe("After how long a check that has not ended has failed."),
    })
    .optional()
    .describe("Restores the newest backup into a temporary cluster, to show that it can be restored."),
});

const podTemplate = z.strictObject({
  metadata: z
    .strictObject({
      labels: textMap().optional().describe("More labels for each pod."),
      annotations: textMap().optional().describe("More annotations for each pod."),
    })
    .optional()
    .describe("Metadata for each pod."),
  spec: z
    .looseObject({})
    .optional()
    .describe("Part of a PodSpec. Lists of named items merge by name; the server's container is called node."),
});

const networkPolicy = z.strictObject({
  enabled: z
    .boolean()
    .default(true)
    .describe("Admit only the cluster's pods to the bus port, and anyone to other ports. Turn it off to use your own."),
});

const proxy = z.strictObject({
  replicas: count(1, 100).default(2).describe("The number of proxy pods. Each uses at most one core."),
  service: proxyService.prefault({}).describe("How clients reach the proxies."),
  announce: addressText("redis.example.com:6379")
    .optional()
    .describe("HOST:PORT that cluster clients are told, if they come from outside. Plain clients need none."),
  image: image().optional().describe("The proxy's image. Without it, the operator's own, which it then follows."),
  resources: z
    .strictObject({
      requests: amounts().optional().describe("What the scheduler reserves for each proxy."),
      limits: amounts().optional().describe("What a proxy may use. A quarter of the memory limit is for buffers."),
    })
    .optional()
    .describe("Compute resources of each proxy."),
  podTemplate: podTemplate.optional().describe("Merged over the proxies' pods, whose container is called proxy."),
});

const fields = z.strictObject({
  shards: count(1, 1000).default(3).describe("The number of primaries, which share the 16384 slots evenly."),
  singleShard: z
    .boolean()
    .optional()
    .describe(
      "With shards: 1, allow what a lone Redis does: any keys together, and 16 databases. Refuses more shards.",
    ),
  replicasPerShard: count(0, 9).default(1).describe("The number of replicas of each primary."),
  engine: z.enum(["slotkeeper", "redis", "valkey"]).default("slotkeeper").describe("The server that the pods run."),
  image: image()
    .optional()
    .describe("The server's image. Without it, the operator's default for the engine when the cluster was created."),
  resources: resources.optional().describe("Compute resources of each node."),
  config: configSchema
    .prefault({})
    .describe("redis.conf directives, applied live where the server allows. Those that the operator sets are refused."),
  storage: storage
    .optional()
    .describe(
      "A volume for each node, with the append-only file on. Without it, memory only. It can be added, but not removed.",
    ),
  placement: placement.prefault({}).describe("How the copies of a shard are kept apart."),
  auth: auth.prefault({}).describe("Passwords and users. A changed Secret takes effect without a restart."),
  tls: tls.optional().describe("TLS for clients, replication and the cluster bus. It can be turned on and off."),
  announce: z
    .enum(["IP", "Hostname"])
    .default("IP")
    .describe("What redirects name: pod IPs, or the pods' DNS names, which TLS clients can verify."),
  proxy: proxy.optional().describe("Proxies that serve the whole cluster at one address, to any client."),
  expose: exposeSchema.optional().describe("An address for each pod, for cluster clients outside Kubernetes."),
  networkPolicy: networkPolicy.prefault({}).describe("The NetworkPolicy that closes the cluster bus."),
  balance: balanceSchema.optional().describe("What the shards share evenly. Without it, Slots."),
  autoscaling: autoscalingSchema
    .optional()
    .describe(
      "Lets the operator choose the number of shards. shards is then only where it starts, and is not changed.",
    ),
  resharding: resharding.optional().describe("How slots move when the number of shards changes."),
  durability: durabilitySchema
    .optional()
    .describe("Whether a failover can lose acknowledged writes. It can be changed on a running cluster."),
  recovery: recovery.prefault({}).describe("What the operator may do when the cluster cannot heal itself."),
  bootstrap: bootstrap.optional().describe("Where a new cluster's data comes from. Without it, it starts empty."),
  backup: backup.optional().describe("Backups to S3-compatible storage."),
  podTemplate: podTemplate.optional().describe("Merged over the pods that the operator builds."),
  paused: z.boolean().default(false).describe("When true, the operator reports status and changes nothing."),
});

const STORAGE_STAYS: CelRule = {
  rule: "has(self.storage) || !has(oldSelf.storage)",
  message: "storage cannot be removed from a cluster; create another with bootstrap.adopt or bootstrap.fromBackup",
};

const IS_OURS = "(!has(self.engine) || self.engine == 'slotkeeper')";
const IS_SINGLE = "has(self.singleShard) && self.singleShard";

/** Rules between fields, each for this program and for the API server. */
const BETWEEN_FIELDS: (CelRule & { path: string[]; holds: (spec: z.output<typeof fields>) => boolean })[] = [
  ...DURABILITY_RULES,
  ...AUTOSCALING_RULES,
  {
    path: ["shards"],
    message: "singleShard allows one shard only; set shards to 1, or remove singleShard once no client mixes slots",
    holds: ({ singleShard, shards }) => !singleShard || shards === 1,
    rule: `!(${IS_SINGLE}) || (has(self.shards) && self.shards == 1)`,
  },
  {
    path: ["singleShard"],
    message: "singleShard needs engine slotkeeper, as Redis and Valkey refuse keys of different slots in any cluster",
    holds: ({ singleShard, engine }) => !singleShard || engine === "slotkeeper",
    rule: `!(${IS_SINGLE}) || ${IS_OURS}`,
  },
  {
    path: ["tls", "allowPlaintext"],
    message: "allowPlaintext needs engine slotkeeper, as a port of Redis or Valkey takes either TLS or plain text",
    holds: ({ tls, engine }) => !tls?.allowPlaintext || engine === "slotkeeper",
    rule: `!has(self.tls) || !has(self.tls.allowPlaintext) || !self.tls.allowPlaintext || ${IS_OURS}`,
  },
  {
    path: ["expose"],
    message: "Redis and Valkey can announce another host but no other port; use type LoadBalancer, without port",
    holds: ({ expose, engine }) => !expose || engine === "slotkeeper" || (expose.type !== "NodePort" && !expose.port),
    rule: `!has(self.expose) || ${IS_OURS} || (!has(self.expose.port) && (!has(self.expose.type) || self.expose.type != 'NodePort'))`,
  },
];

export const specSchema = fields
  .superRefine((spec, context) => {
    for (const { path, message, holds } of BETWEEN_FIELDS)
      if (!holds(spec)) context.addIssue({ code: "custom", path, message });
    if (spec.engine === "slotkeeper" && Object.hasOwn(spec.config, "loadmodule")) {
      context.addIssue({
        code: "custom",
        path: ["config", "loadmodule"],
        message: "our node has no modules; use engine redis or valkey",
      });
    }
    if (spec.proxy && spec.auth.users.some(({ name }) => name === PROXY_USER)) {
      context.addIssue({
        code: "custom",
        path: ["auth", "users"],
        message: `${PROXY_USER} is the proxy's; choose another name`,
      });
    }
  })
  .meta(cel(STORAGE_STAYS, ...BETWEEN_FIELDS.map(({ rule, message }) => ({ rule, message }))));

/** A spec with its defaults filled in. */
export type RedisClusterSpec = z.output<typeof specSchema>;
export type Engine = RedisClusterSpec["engine"];
