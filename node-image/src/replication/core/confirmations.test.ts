import { expect, test } from "@jest/globals";
import { LEASE_MS } from "../../cluster/environment.ts";
import { Confirmations } from "./confirmations.ts";

const MARKER = 10;

/** A primary in term 2 that awaits the copies a and b, and has sent them the marker. */
function primary({ hasBegun = true } = {}) {
  const clock = { now: 0 };
  const core = new Confirmations(
    () => clock.now,
    () => 5000,
  );
  const list = (awaited, marker, admitsCommands = true) => {
    core.setMandate("primary", { term: 2, awaited, admitsCommands }, marker);
    core.endTurn(marker);
  };
  const confirm = (offset, tokens = "ab") => tokens.split("").map((token) => core.acknowledge(`2.${token}`, offset));
  const write = (slot, offset) => core.endTurn(core.noteWrite(slot, offset));
  list(["a", "b"], MARKER);
  if (hasBegun) confirm(MARKER);
  return { core, clock, list, confirm, write };
}

test("a term serves nothing until every copy has confirmed its marker", () => {
  const { core, confirm } = primary({ hasBegun: false });
  confirm(MARKER, "a");
  confirm(MARKER - 1, "b");
  expect(core.gate).toBe("wait");
  confirm(MARKER, "b");
  expect(core.gate).toBe("open");
});

test("a write needs every awaited copy, under its token and in this term", () => {
  const { core, confirm, write } = primary();
  write(1, 20);
  confirm(20, "ac");
  core.acknowledge("1.b", 20);
  expect(core.confirmed).toBe(MARKER);
  confirm(20, "b");
  expect(core.confirmed).toBe(20);
});

test("a read needs the last write to its slot, to any slot if it names none, and any flush", () => {
  const { core, write } = primary();
  write(1, 20);
  expect([1, 2, -1].map((slot) => core.noteRead(slot))).toEqual([20, MARKER, 20]);
  write(-1, 30);
  expect(core.noteRead(2)).toBe(30);
});

test("the lease runs from when the primary asked, and without it a read needs a later confirmation", () => {
  const { core, clock, confirm, write } = primary();
  write(1, 20);
  clock.now = LEASE_MS - 1;
  confirm(20);
  expect(core.endTurn(20)).toBe(0);
  clock.now = LEASE_MS;
  expect(core.endTurn(20)).toBe(21);
});

test("a copy is let go only once the others have saved the roster that leaves it out", () => {
  const { core, list, confirm, write } = primary();
  write(1, 20);
  confirm(20, "a");
  list(["a"], 30);
  confirm(25, "a");
  expect([core.confirmed, core.hasLease]).toEqual([MARKER, false]);
  confirm(30, "a");
  expect(core.confirmed).toBe(30);
});

test("with too few copies commands wait, and are then refused before they run", () => {
  const { core, clock, list } = primary();
  list([], 20, false);
  expect([core.gate, core.hasPassed(20)]).toEqual(["wait", false]);
  clock.now = 5000;
  core.update();
  expect(core.gate).toBe("refuse");
});

test("what waited at a demotion is never confirmed", () => {
  const { core, confirm, write } = primary();
  write(1, 20);
  core.setMandate("replica", undefined);
  confirm(20);
  expect([core.lapses, core.confirmed]).toEqual([1, 0]);
});
