import { expect, test } from "@jest/globals";
import { Histogram } from "./histogram.ts";

test.each([1, 2.5, 33, 1000, 123_456, 60_000_000])("%d microseconds are kept to within a sixteenth", (duration) => {
  const histogram = new Histogram();
  histogram.add(duration);
  expect(histogram.percentile(50)).toBeGreaterThanOrEqual(duration);
  expect(histogram.percentile(50)).toBeLessThanOrEqual((duration * 17) / 16);
});

test("percentiles and cumulative counts follow the distribution", () => {
  const histogram = new Histogram();
  for (const duration of [...Array(98).fill(0.5), 100, 1e12]) histogram.add(duration);
  expect([98, 99].map((percent) => Math.floor(histogram.percentile(percent)))).toEqual([0, 104]);
  expect(Object.fromEntries(histogram.cumulative())).toEqual({ 1: 98, 128: 99, [2 ** 26]: 100 });
});
