import { expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { addLongDoubles, parseLongDouble } from "./long-double.ts";
import { formatDouble, formatGeneral, parseDouble, parseInt64, writeInteger, writeShortDecimal } from "./numbers.ts";
import { PLAIN_DECIMAL_BYTES, PlainDecimal } from "./plain-decimal.ts";

const through = (parse, text) => parse(Buffer.from(`x${text}1`), 1, text.length + 1);

test.each(["0", "-1", "9223372036854775807", "-9223372036854775808", "9007199254740993"])(
  "%s is an exact integer",
  (text) => {
    expect(through(parseInt64, text)).toBe(BigInt(text));
  },
);

test.each(["", "-", "-0", "01", "+1", " 1", "1.0", "9223372036854775808"])("%j is no integer", (text) => {
  expect(through(parseInt64, text)).toBeUndefined();
});

test.each([0, 9, -10, 1e9 - 1, 1e9, 2 ** 31, 1e15 - 1, 9e15 - 1, -(2 ** 53) + 1])(
  "%d is written in decimal",
  (value) => {
    const bytes = Buffer.alloc(24);
    expect(bytes.toString("latin1", 1, writeInteger(value, bytes, 1))).toBe(String(value));
  },
);

test.each([
  ["0.1", 0.1],
  ["-0", -0],
  ["007.", 7],
  [".5", 0.5],
  ["1E3", 1000],
  ["0x1.8p1", 3],
  ["-INF", -Infinity],
  ["", NaN],
  [".", NaN],
  ["nan", NaN],
  ["1e999", NaN],
  ["1e-999", NaN],
  [" 1", NaN],
  ["1.2.3", NaN],
])("%j reads as the double %d", (text, value) => {
  expect(through(parseDouble, text)).toBe(value);
});

test.each([
  [0.1, "0.10000000000000001"],
  [1e17, "1e+17"],
  [1e16, "10000000000000000"],
  [0.00001, "1.0000000000000001e-05"],
  [-0, "-0"],
  [-1.5, "-1.5"],
  [1 + 2 ** -17, "1.0000076293945312"],
  [Infinity, "inf"],
])("%d prints as %s", (value, text) => {
  expect(formatGeneral(value)).toBe(text);
});

test.each([
  ["0.1", "0.2", "0.3"],
  ["10.5", "-10.5", "0"],
  ["5.0e3", "2.0e2", "5200"],
  ["1000", "0.1", "1000.09999999999999998"],
  ["1", "inf", undefined],
  ["1e4932", "1e4932", undefined],
])("%s + %s is %s in long doubles", (a, b, sum) => {
  expect(addLongDoubles(parseLongDouble(a), parseLongDouble(b))).toBe(sum);
});

test("the short ways to read and write a decimal agree with the long ones", async () => {
  const bytes = Buffer.alloc(24);
  const digits = fc.stringMatching(/^-?\d{1,13}\.\d{0,6}$/);
  const property = fc.property(digits, (text) => {
    const value = through(parseDouble, text);
    expect(value).toBe(Number(text));
    const end = writeShortDecimal(value, bytes, 0);
    expect(end < 0 ? formatDouble(value) : bytes.toString("latin1", 0, end)).toBe(formatDouble(value));
    expect(Number(formatDouble(value))).toBe(value);
  });
  await fc.assert(property, { seed: 1, numRuns: 5000 });
});

test("plain decimals add up as long doubles do, and take nothing that those refuse", async () => {
  const [total, addend, bytes] = [new PlainDecimal(), new PlainDecimal(), Buffer.alloc(PLAIN_DECIMAL_BYTES)];
  const read = (into, text) => through((...range) => into.read(...range), text);
  const number = fc.oneof(
    fc.stringMatching(/^-?\d{0,16}\.?\d{0,19}$/),
    fc.stringMatching(/^-?[019]{1,3}\.(0{0,17}|9{0,17})[05]{0,2}$/),
    fc.stringMatching(/^[-+.e01]{0,4}$/),
  );
  let added = 0;
  const property = fc.property(number, number, (a, b) => {
    if (!read(total, a) || !read(addend, b)) return;
    total.add(addend);
    added++;
    expect(bytes.toString("latin1", 0, total.write(bytes, 0))).toBe(
      addLongDoubles(parseLongDouble(a), parseLongDouble(b)),
    );
  });
  await fc.assert(property, { seed: 1, numRuns: 10_000 });
  expect(added).toBeGreaterThan(3000);
});
