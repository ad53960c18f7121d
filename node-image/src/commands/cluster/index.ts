import type { AdminFamily, Handler, Parts } from "../parts.ts";
import { clusterCommand, memberOf } from "./cluster.ts";

function connectionSwitch(
  name: string,
  flags: string,
  summary: string,
  field: "asking" | "readsFromReplica",
  on: boolean,
) {
  const run: Handler<Pick<Parts, "cluster">> = (call, node) => {
    memberOf(node);
    call.client[field] = on;
    call.reply.ok();
  };
  return { name, arity: 1, flags, acl: "connection", summary, run };
}

export const clusterFamilies: readonly AdminFamily[] = [
  {
    group: "cluster",
    commands: [
      clusterCommand,
      connectionSwitch("asking", "fast", "Lets the next command use a slot that is being imported.", "asking", true),
      connectionSwitch(
        "readonly",
        "loading stale fast",
        "Lets this connection read from a replica.",
        "readsFromReplica",
        true,
      ),
      connectionSwitch("readwrite", "loading stale fast", "Undoes READONLY.", "readsFromReplica", false),
    ],
  },
];
