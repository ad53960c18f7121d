import type { ClientCall } from "../../engine/client-call.ts";
import { fail, SYNTAX_ERROR } from "../../engine/errors.ts";
import type { HandoverRequest } from "../../replication/handover.ts";
import type { Parts } from "../parts.ts";

function readRequest(call: ClientCall): HandoverRequest {
  let target: HandoverRequest["target"];
  let [timeoutMs, force] = [Infinity, false];
  for (let at = 1; at < call.count; at++) {
    if (call.is(at, "TIMEOUT") && at + 1 < call.count && timeoutMs === Infinity) {
      timeoutMs = call.integer(++at);
      if (timeoutMs <= 0) fail("ERR FAILOVER timeout must be greater than 0");
    } else if (call.is(at, "TO") && at + 2 < call.count && !target) {
      target = { host: call.text(++at), port: call.integer(++at) };
    } else if (call.is(at, "FORCE") && !force) force = true;
    else fail(SYNTAX_ERROR);
  }
  return { target, timeoutMs, force };
}

export function failover(call: ClientCall, { config, replication }: Pick<Parts, "config" | "replication">): void {
  const { handover } = replication;
  if (config.values["cluster-enabled"])
    fail("ERR FAILOVER not allowed in cluster mode. Use CLUSTER FAILOVER command instead.");
  if (call.count === 2 && call.is(1, "ABORT")) {
    if (handover.state === "no-failover") fail("ERR No failover in progress.");
    handover.end("it was aborted");
    return call.reply.ok();
  }
  const request = readRequest(call);
  const { target } = request;
  if (handover.state !== "no-failover") fail("ERR FAILOVER already in progress.");
  if (replication.isReplica) fail("ERR FAILOVER is not valid when server is a replica.");
  if (replication.replicas().length === 0) fail("ERR FAILOVER requires connected replicas.");
  if (request.force && (!target || request.timeoutMs === Infinity))
    fail("ERR FAILOVER with force option requires both a timeout and target HOST and IP.");
  if (target) {
    const replica = replication.replicas().find(({ ip, port }) => ip === target.host && port === target.port);
    if (!replica) fail("ERR FAILOVER target HOST and PORT is not a replica.");
    if (!replica.online) fail("ERR FAILOVER target replica is not online.");
  }
  handover.begin(request);
  call.reply.ok();
}
