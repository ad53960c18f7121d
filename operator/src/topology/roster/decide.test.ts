import { describe, expect, test } from "@jest/globals";
import { decideRoster } from "./decide.ts";

const listings = (ids) => ids.split("").map((id) => ({ id, token: `token-${id}` }));
const rosterOf = (members, changes = {}) => ({
  ...{ version: 5, term: 2, stage: "on", minCopies: 2, primary: "a", run: "run-a", stopped: "" },
  ...{ members: listings(members), joining: [], ...changes },
});

/** `nodes` has those that answer, the newest copy first, each with what differs in its report. */
function decide(roster, nodes, view = {}) {
  const witnesses = Object.entries<object>(nodes).map(([id, report]) => ({
    ...{ id, name: id, isStaying: true, hasSynced: true, missesPrimary: !("a" in nodes), hasLog: true },
    report: {
      ...{ roster, token: `token-${id}`, run: `run-${id}`, promised: 0, leads: id === "a" },
      ...{ caughtUp: [], stalled: [], near: [], ...report },
    },
  }));
  return decideRoster({
    ...{ name: "shard 0", roster, nodes: witnesses, isTrusted: true, minCopies: 2, unheard: 3 - witnesses.length },
    ...{ isVacant: false, nodeTimeoutMs: 1000, fateOf: () => "unknown", hasLasted: () => true, ...view },
  });
}

const restarted = (id) => ({ token: `new-${id}`, run: `new-${id}`, leads: false });

describe("the record", () => {
  test("is not acted on until all but minCopies - 1 nodes have been heard", () => {
    expect(decide(rosterOf("abc"), { b: {} }, { isTrusted: false })).toMatchObject({ kind: "wait", key: "trust" });
    expect(decide(rosterOf("abc"), { b: {}, c: {} }, { isTrusted: false }).kind).toBe("promise");
  });

  test.each([undefined, rosterOf("abc")])("is restored from the newest version on a node", (stored) => {
    const newer = rosterOf("ac", { version: 6 });
    const verdict = decide(stored, { b: { roster: rosterOf("abc") }, c: { roster: newer } }, { isTrusted: false });
    expect(verdict).toMatchObject({ kind: "write", roster: { members: newer.members, version: 6 } });
  });

  test("that went back unseen is restored too, but a version that never counted is overruled", () => {
    const [stored, later] = [rosterOf("ab"), rosterOf("ac", { version: 7 })];
    const membersAfter = (nodes) => decide(stored, nodes).roster?.members;
    expect(membersAfter({ a: { roster: later }, b: {} })).toEqual(later.members);
    expect(membersAfter({ b: { roster: later }, c: { roster: later } })).toEqual(later.members);
    expect(decide(stored, { a: { roster: later } })).toMatchObject({ kind: "wait", key: "trust" });
    expect(membersAfter({ a: {}, b: {}, c: { roster: later } })).toEqual(stored.members);
  });
});

describe("members", () => {
  test("a copy joins first, and counts only once it has confirmed that roster", () => {
    const joining = listings("c");
    const nodes = (report) => ({ a: report, b: {}, c: {} });
    expect(decide(rosterOf("ab"), nodes({ near: ["token-c"] })).roster).toEqual(
      rosterOf("ab", { joining, version: 6 }),
    );
    expect(decide(rosterOf("ab", { joining }), nodes({})).kind).toBe("wait");
    expect(decide(rosterOf("ab", { joining }), nodes({ caughtUp: ["token-c"] })).roster.members).toHaveLength(3);
  });

  test("a stalled copy is dropped, unless that leaves too few", () => {
    const nodes = { a: { stalled: ["token-b"] }, c: {} };
    expect(decide(rosterOf("abc"), nodes).roster.members).toEqual(listings("ac"));
    expect(decide(rosterOf("ab"), nodes)).toMatchObject({ kind: "wait", key: "copies" });
  });
});

describe("succession", () => {
  test("only a member is chosen, and it promises the term before the record has it", () => {
    const verdict = decide(rosterOf("ac"), { b: {}, c: {} });
    expect(verdict).toMatchObject({ kind: "promise", term: 3, nodes: [{ id: "c" }] });
    const next = decide(rosterOf("ac"), { b: {}, c: { promised: 3 } });
    expect(next.roster).toMatchObject({ version: 6, term: 3, primary: "c", stopped: "" });
  });

  test("the lease is skipped only when the primary's process is known to have ended", () => {
    const nodes = { b: { promised: 3 }, c: {} };
    expect(decide(rosterOf("abc"), nodes, { fateOf: () => "lost" }).roster.stopped).toBe("");
    expect(decide(rosterOf("abc"), { ...nodes, a: restarted("a") }).roster.stopped).toBe("run-a");
  });

  test("a promise that was left behind is completed, with the same primary", () => {
    expect(decide(rosterOf("ab"), { a: {}, b: { promised: 3 } }).roster).toMatchObject({ term: 3, primary: "a" });
  });

  test("a copy that lost its token is no member, and is taken only when all such have been heard", () => {
    expect(decide(rosterOf("ab"), { b: restarted("b"), c: {} })).toMatchObject({ kind: "wait", key: "stale" });
    const verdict = decide(rosterOf("ab"), { c: {}, b: restarted("b"), a: restarted("a") });
    expect(verdict).toMatchObject({ roster: { primary: "b", term: 3 }, event: { reason: "AllCopiesRestarted" } });
  });

  test("a stale copy needs a person, and a member goes before it", () => {
    const lost = { fateOf: () => "lost" };
    expect(decide(rosterOf("ab"), { c: {} }, lost)).toMatchObject({ kind: "wait", needsPerson: true });
    expect(decide(rosterOf("ab"), { c: { isAccepted: true } }, lost).roster.primary).toBe("c");
    expect(decide(rosterOf("ab"), { c: { isAccepted: true }, b: {} }, lost).nodes).toMatchObject([{ id: "b" }]);
  });
});

describe("the mode", () => {
  test("is on only once every node has saved it", () => {
    const starting = rosterOf("ab", { stage: "starting" });
    expect(decide(starting, { a: {}, b: {} }).kind).toBe("wait");
    expect(decide(starting, { a: {}, b: {}, c: { roster: undefined } }).kind).toBe("wait");
    expect(decide(starting, { a: {}, b: {}, c: {} }).roster.stage).toBe("on");
  });

  test("withdraws its promise before it ends", () => {
    const after = (stage) => decide(rosterOf("ab", { stage }), { a: {}, b: {} }, { minCopies: undefined }).roster;
    expect([after("on"), after("ending")]).toMatchObject([{ stage: "ending" }, { stage: "off", term: 2 }]);
  });
});
