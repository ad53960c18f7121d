import { randomBytes } from "node:crypto";
import type { Environment } from "../cluster/environment.ts";
import { hasAnyCopy } from "../replication/core/followers.ts";
import { localCopyOf } from "../replication/core/local-copy.ts";
import type { BusHost } from "./host.ts";

const KEYS_PER_SLICE = 1000;

/** This process's clocks and data, as the state machine sees them. */
export function environmentOf(node: BusHost): Environment {
  const { replication, pause, keyspace } = node;
  return {
    now: () => Math.floor(performance.now()),
    wallClock: Date.now,
    random: Math.random,
    newNodeId: () => randomBytes(20).toString("hex"),
    isShuttingDown: () => node.lifecycle.stopping,
    data: {
      ...localCopyOf(replication.core, replication.confirmations),
      hasOnlineReplica: () => hasAnyCopy(replication.replicas()),
      hasKeysInFlight: () => pause.hasKeysInFlight,
      keyCount: () => keyspace.size,
      keysInSlot: (slot) => keyspace.countInSlot(slot),
    },
  };
}

/** Deletes the keys of slots that went to another node, a slice at a time, for as long as `isLost` says so. */
export function dropKeys(node: BusHost, slots: readonly number[], isLost: (slot: number) => boolean): void {
  const remaining = [...slots];
  const work = (): void => {
    // A paused primary has promised its replica that the offset stands still.
    if (node.pause.writesPaused || node.replication.isUndecided) return void setTimeout(work, 100);
    for (let budget = KEYS_PER_SLICE; budget > 0;) {
      const slot = remaining.pop();
      if (slot === undefined) return;
      if (!isLost(slot)) continue;
      const limit = budget;
      budget -= node.keyspace.countInSlot(slot);
      if (node.changes.deleteKeysInSlot(slot, limit)) remaining.push(slot);
    }
    setImmediate(work);
  };
  work();
}
