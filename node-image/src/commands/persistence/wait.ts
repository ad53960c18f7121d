import { ROLE_CHANGED } from "../../engine/blocking.ts";
import type { ClientCall } from "../../engine/client-call.ts";
import { fail } from "../../engine/errors.ts";
import { Suspension } from "../../engine/suspension.ts";
import type { AdminSpec, Parts } from "../parts.ts";

type Needs = Pick<Parts, "persistence" | "replication">;

/** Answers once `isMet` holds, or after the timeout in the last argument. */
function waitUntil(call: ClientCall, node: Needs, isMet: () => boolean, answer: (call: ClientCall) => void): void {
  const { replication } = node;
  const { syncListeners } = node.persistence.aof.log;
  const timeoutMs = call.timeout(call.count - 1, "milliseconds");
  if (call.nested || isMet()) return answer(call);
  const check = (): void => {
    if (replication.isReplica) suspension.interrupt(ROLE_CHANGED);
    else if (isMet()) suspension.finish(answer);
  };
  const stopListening = replication.downstream.onChange(check);
  syncListeners.add(check);
  const onEnd = (): void => {
    stopListening();
    syncListeners.delete(check);
  };
  const suspension = new Suspension(call, { timeoutMs, onTimeout: answer, onEnd });
  replication.requestAcknowledgements();
}

function wait(call: ClientCall, node: Needs): void {
  const { replication } = node;
  if (replication.isReplica) {
    fail(
      "ERR WAIT cannot be used with replica instances. Please also note that since Redis 4.0 if a replica is " +
        "configured to be writable (which is not the default) writes to replicas are just local and are not propagated.",
    );
  }
  const wanted = call.integer(1);
  const count = (): number => replication.downstream.countAcknowledging(call.client.writeOffset);
  waitUntil(
    call,
    node,
    () => count() >= wanted,
    ({ reply }) => reply.integer(count()),
  );
}

function waitForDisks(call: ClientCall, node: Needs): void {
  const { replication, persistence } = node;
  const wantedHere = call.integerBetween(1, 0, 1);
  const wanted = call.integerBetween(2, 0, Infinity, "ERR value is out of range, must be positive");
  if (replication.isReplica) {
    fail(
      "ERR WAITAOF cannot be used with replica instances. Please also note that writes to replicas are just local and are not propagated.",
    );
  }
  if (wantedHere > 0 && !call.settings.appendonly)
    fail("ERR WAITAOF cannot be used when numlocal is set but appendonly is disabled.");
  const isHere = persistence.markDurability();
  const count = (): number => replication.downstream.countDurable(call.client.writeOffset);
  const isMet = (): boolean => (wantedHere === 0 || isHere() || !call.settings.appendonly) && count() >= wanted;
  waitUntil(call, node, isMet, ({ reply }) => {
    reply.array(2);
    reply.integer(Number(isHere()));
    reply.integer(count());
  });
}

const WAITS = { flags: "blocking", acl: "connection", tips: "request_policy:all_shards response_policy:agg_min" };

export const waitCommands: readonly AdminSpec<Needs>[] = [
  { name: "wait", arity: 3, ...WAITS, run: wait },
  { name: "waitaof", arity: 4, ...WAITS, run: waitForDisks },
];
