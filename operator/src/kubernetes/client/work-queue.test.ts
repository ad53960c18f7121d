import { afterEach, beforeEach, expect, jest, test } from "@jest/globals";
import { WorkQueue } from "./work-queue.ts";

beforeEach(() => void jest.useFakeTimers());
afterEach(() => void jest.useRealTimers());

function queueOf(work) {
  const passes = [];
  const errors = [];
  const queue = new WorkQueue(
    async (key) => {
      passes.push(key);
      return work(key);
    },
    (key) => errors.push(key),
  );
  return { queue, passes, errors };
}

test("keys that hang hold up no other", async () => {
  const { queue, passes } = queueOf((key) => (key === "well" ? undefined : new Promise(() => {})));
  for (let index = 0; index < 200; index++) queue.add(`hung-${index}`);
  queue.add("well");
  await jest.advanceTimersByTimeAsync(10);
  expect(passes).toContain("well");
  expect(queue.depth).toBe(200);
});

test("changes during a pass bring exactly one more, after it", async () => {
  const first = Promise.withResolvers();
  const { queue, passes } = queueOf(() => first.promise);
  queue.add("a");
  await jest.advanceTimersByTimeAsync(10);
  queue.add("a");
  queue.add("a");
  await jest.advanceTimersByTimeAsync(10);
  expect(passes).toHaveLength(1);
  first.resolve(undefined);
  await jest.advanceTimersByTimeAsync(60_000);
  expect(passes).toHaveLength(2);
});

test("a pass that fails is retried ever more slowly, and a change cuts the wait short", async () => {
  const { queue, errors } = queueOf(() => Promise.reject(new Error("no")));
  queue.add("a");
  await jest.advanceTimersByTimeAsync(10_000);
  expect(errors.length).toBeGreaterThanOrEqual(6);
  expect(errors.length).toBeLessThanOrEqual(7);
  const before = errors.length;
  queue.add("a");
  await jest.advanceTimersByTimeAsync(1);
  expect(errors).toHaveLength(before + 1);
});

test("a pass sets the time of the next, until the queue stops", async () => {
  const { queue, passes } = queueOf(() => 1000);
  queue.add("a");
  await jest.advanceTimersByTimeAsync(2500);
  await queue.stop();
  queue.add("a");
  await jest.advanceTimersByTimeAsync(60_000);
  expect(passes).toHaveLength(3);
});
