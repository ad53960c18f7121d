import type { ClientCall } from "../../engine/client-call.ts";
import { fail, SYNTAX_ERROR } from "../../engine/errors.ts";
import type { TrackingOptions } from "../../engine/tracking.ts";
import type { AdminSpec, Parts } from "../parts.ts";
import { acknowledging, answering, ANYTIME, setOf, type Value } from "./replies.ts";

type Needs = Pick<Parts, "clients" | "tracking">;

const switching = (mode: string): string =>
  `ERR You can't switch ${mode} before disabling tracking for this client, and then re-enabling it with a different mode.`;

function readOptions(call: ClientCall, node: Needs): TrackingOptions {
  const prefixes: string[] = [];
  const options = { redirect: 0, prefixes, broadcast: false, optIn: false, optOut: false, noLoop: false };
  for (let at = 3; at < call.count; at++) {
    const hasValue = at + 1 < call.count;
    if (call.is(at, "REDIRECT") && hasValue) {
      if (options.redirect !== 0) fail("ERR A client can only redirect to a single other client");
      options.redirect = call.integer(++at);
      if (!node.clients.byId.has(options.redirect)) fail("ERR The client ID you want redirect to does not exist");
    } else if (call.is(at, "PREFIX") && hasValue) prefixes.push(call.text(++at));
    else if (call.is(at, "BCAST")) options.broadcast = true;
    else if (call.is(at, "OPTIN")) options.optIn = true;
    else if (call.is(at, "OPTOUT")) options.optOut = true;
    else if (call.is(at, "NOLOOP")) options.noLoop = true;
    else fail(SYNTAX_ERROR);
  }
  return options;
}

function checkModes(options: TrackingOptions, current: TrackingOptions | undefined): void {
  const { broadcast, optIn, optOut } = options;
  if (!broadcast && options.prefixes.length > 0) fail("ERR PREFIX option requires BCAST mode to be enabled");
  if (current && current.broadcast !== broadcast) fail(switching("BCAST mode on/off"));
  if (broadcast && (optIn || optOut)) fail("ERR OPTIN and OPTOUT are not compatible with BCAST");
  if (optIn && optOut) fail("ERR You can't specify both OPTIN mode and OPTOUT mode");
  if ((optIn && current?.optOut) || (optOut && current?.optIn)) fail(switching("OPTIN/OPTOUT mode"));
}

function checkPrefixes(added: readonly string[], existing: readonly string[]): void {
  for (const [index, prefix] of added.entries()) {
    const refuseOverlap = (others: readonly string[], kind: string): void => {
      const other = others.find((one) => one.startsWith(prefix) || prefix.startsWith(one));
      if (other === undefined) return;
      fail(
        `ERR Prefix '${prefix}' overlaps with ${kind} prefix '${other}'. Prefixes for a single client must not overlap.`,
      );
    };
    refuseOverlap(existing, "an existing");
    refuseOverlap(added.slice(index + 1), "another provided");
  }
}

function prefixesOf({ client }: ClientCall, node: Needs): string[] {
  const { tracking } = node;
  const tracker = tracking.trackerOf(client);
  return tracker ? [...tracking.prefixes.namesOf(tracker)].sort() : [];
}

function track(call: ClientCall, node: Needs): void {
  const { tracking } = node;
  const options = readOptions(call, node);
  if (call.is(2, "OFF")) return tracking.disable(call.client);
  if (!call.is(2, "ON")) fail(SYNTAX_ERROR);
  checkModes(options, tracking.trackerOf(call.client)?.options);
  checkPrefixes(options.prefixes, prefixesOf(call, node));
  tracking.enable(call.client, options);
}

function caching(call: ClientCall, node: Needs): void {
  const tracker =
    node.tracking.trackerOf(call.client) ??
    fail("ERR CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or OPTOUT mode enabled");
  const yes = call.is(2, "YES");
  if (!yes && !call.is(2, "NO")) fail(SYNTAX_ERROR);
  if (!(yes ? tracker.options.optIn : tracker.options.optOut)) {
    fail(
      `ERR CLIENT CACHING ${call.keyword(2)} is only valid when tracking is enabled in ${yes ? "OPTIN" : "OPTOUT"} mode.`,
    );
  }
  tracker.caching = true;
}

function redirectOf({ client }: ClientCall, node: Needs): number {
  return node.tracking.trackerOf(client)?.options.redirect ?? -1;
}

function trackingInfo(call: ClientCall, node: Needs): Value {
  const tracker = node.tracking.trackerOf(call.client);
  const flags = {
    [tracker ? "on" : "off"]: true,
    bcast: tracker?.options.broadcast,
    optin: tracker?.options.optIn,
    "caching-yes": tracker?.options.optIn && tracker.caching,
    optout: tracker?.options.optOut,
    "caching-no": tracker?.options.optOut && tracker.caching,
    noloop: tracker?.options.noLoop,
    broken_redirect: tracker?.redirectBroken,
  };
  return {
    flags: setOf(Object.keys(flags).filter((flag) => flags[flag])),
    redirect: redirectOf(call, node),
    prefixes: prefixesOf(call, node),
  };
}

export const trackingSubcommands: readonly AdminSpec<Needs>[] = [
  {
    name: "tracking",
    arity: -3,
    flags: ANYTIME,
    summary: "Turns invalidation ON or OFF, with REDIRECT, BCAST, PREFIX, OPTIN, OPTOUT and NOLOOP.",
    run: acknowledging(track),
  },
  {
    name: "caching",
    arity: 3,
    flags: ANYTIME,
    summary: "Says whether the next command's keys are tracked: YES or NO.",
    run: acknowledging(caching),
  },
  {
    name: "getredir",
    arity: 2,
    flags: ANYTIME,
    summary: "Shows the ID of the client that gets the invalidations.",
    run: answering(redirectOf),
  },
  {
    name: "trackinginfo",
    arity: 2,
    flags: ANYTIME,
    summary: "Describes this connection's tracking.",
    run: answering(trackingInfo),
  },
];
