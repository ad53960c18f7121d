import type { AdminFamily, Handler, Parts } from "../parts.ts";
import { clusterScanCommand } from "./cluster-scan.ts";
import { clusterCommand } from "./cluster.ts";
import { memberOf } from "./member.ts";
import { trimSlotsCommand } from "./slot-keys.ts";

function connectionSwitch(
  name: string,
  flags: string,
  summary: string,
  field: "asking" | "readsFromReplica",
  on: boolean,
) {
  const run: Handler<Pick<Parts, "cluster">> = (call, node) => {
    if (field === "asking" || !call.client.followsRedirects) memberOf(node);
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
      clusterScanCommand,
      trimSlotsCommand,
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
