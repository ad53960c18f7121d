import { z } from "zod";
import { timestamp } from "./fields.ts";

const condition = z.object({
  type: z
    .enum(["Available", "Ready", "Progressing", "Degraded", "Durable"])
    .describe(
      "Available: every slot is served. Ready: the cluster matches the spec. " +
        "Progressing: the operator is changing it. Degraded: a copy is missing or something blocks. " +
        "Durable, only in synchronous mode: no acknowledged write can be lost.",
    ),
  status: z.enum(["True", "False", "Unknown"]).describe("Whether the condition holds."),
  reason: z.string().describe("The cause, as one word for programs."),
  message: z.string().describe("The cause, for people."),
  lastTransitionTime: timestamp().optional().describe("When the status last changed."),
  observedGeneration: z.int().optional().describe("The generation of the spec that this was judged against."),
});

const member = z.object({
  name: z.string().describe("The pod."),
  id: z.string().optional().describe("The node ID."),
  address: z.string().optional().describe("HOST:PORT for clients."),
  outsideAddress: z.string().optional().describe("With spec.expose, HOST:PORT for clients outside Kubernetes."),
  zone: z.string().optional().describe("The zone of the pod's host."),
});

const replica = member.extend({
  synced: z.boolean().describe("Whether it holds the data set and follows its primary."),
  lag: z.int().optional().describe("Bytes of the replication stream that it was behind when status was last written."),
});

const shard = z.object({
  index: z.int().describe("The shard's number, from 0."),
  primary: member.optional().describe("The node that serves the shard's slots."),
  replicas: z.array(replica).describe("The nodes that copy the primary."),
  slots: z.string().describe("The slot ranges, such as 0-5460,6000."),
  slotCount: z.int().describe("The number of slots."),
  term: z.int().optional().describe("In synchronous mode, the number of the present primary's reign."),
  inSync: z
    .array(z.string())
    .optional()
    .describe("In synchronous mode, the pods that answer and hold every acknowledged write."),
  minCopies: z.int().optional().describe("In synchronous mode, how many of those the shard needs to take writes."),
});

const progress = z.object({
  done: z.int().describe("Units finished."),
  total: z.int().describe("Units in all."),
  unit: z.string().describe("What is counted, such as slots or pods."),
});

const proxy = z.object({
  address: z.string().describe("HOST:PORT inside Kubernetes."),
  externalAddress: z.string().optional().describe("HOST:PORT of its load balancer."),
  nodePort: z.int().optional().describe("Its port on every host, with a Service of type NodePort or LoadBalancer."),
  readyReplicas: z.int().describe("The number of proxies that serve."),
});

export const statusSchema = z.object({
  observedGeneration: z.int().optional().describe("The generation of the spec that this status answers."),
  phase: z.string().optional().describe("What the cluster is doing, in one word."),
  message: z.string().optional().describe("What the operator is doing or waiting for."),
  progress: progress.optional().describe("How far a long operation has come."),
  blockers: z.array(z.string()).optional().describe("What blocks progress, and what a person can do about it."),
  conditions: z
    .array(condition)
    .optional()
    .meta({ "x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": ["type"] })
    .describe("Available, Ready, Progressing, Degraded and, in synchronous mode, Durable."),
  shardCount: z.int().optional().describe("The number of shards that own slots."),
  shards: z.array(shard).optional().describe("Each shard's members and slots."),
  proxy: proxy.optional().describe("Where the proxies are reached."),
  selector: z.string().optional().describe("The label selector of the cluster's pods."),
});

export type RedisClusterStatus = z.output<typeof statusSchema>;
export type Condition = z.output<typeof condition>;
export type ShardStatus = z.output<typeof shard>;
export type MemberStatus = z.output<typeof member>;
