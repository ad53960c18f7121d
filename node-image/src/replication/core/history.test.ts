import { expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { Backlog } from "./backlog.ts";
import { History } from "./history.ts";

const ID = "a".repeat(40);

function historyAt(start, length) {
  const history = new History("0".repeat(40));
  history.adopt({ id: ID, offset: start });
  history.append(Buffer.alloc(length), 0, length);
  return history;
}

test("a replica continues from the backlog's first byte up to the next one to come", () => {
  const history = historyAt(100, 50);
  expect([100, 101, 151, 152].map((next) => history.canContinue(ID, next))).toEqual([false, true, true, false]);
  expect(history.canContinue("b".repeat(40), 120)).toBe(false);
});

test("after a promotion the old stream continues only up to the branch", () => {
  const history = historyAt(100, 50);
  history.branch("c".repeat(40));
  history.append(Buffer.alloc(10), 0, 10);
  expect([151, 152].map((next) => history.canContinue(ID, next))).toEqual([true, false]);
  expect(history.canContinue(history.id, 161)).toBe(true);
});

test("an abandoned history continues nobody", () => {
  const history = historyAt(0, 50);
  history.abandon("c".repeat(40));
  expect([ID, history.id].map((id) => history.canContinue(id, 51))).toEqual([false, false]);
});

test("the backlog gives back what was appended, from any position that it has kept", async () => {
  const stream = Buffer.from(Uint32Array.from({ length: 1 << 20 }, (_, index) => index).buffer);
  const size = fc.oneof(fc.nat(400_000), fc.constant(256 * 1024));
  const property = fc.property(fc.array(fc.tuple(size, size), { maxLength: 10 }), (steps) => {
    const backlog = new Backlog(7);
    for (const [added, kept] of steps) {
      backlog.append(stream, backlog.end, backlog.end + added);
      const from = Math.max(backlog.start, backlog.end - kept);
      backlog.discardBefore(from);
      expect(from - backlog.start).toBeLessThan(256 * 1024);
      for (let at = from; at < backlog.end;) {
        const bytes = backlog.read(at);
        expect(bytes.equals(stream.subarray(at, (at += bytes.length)))).toBe(true);
      }
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 50 });
});
