import { expect, test } from "@jest/globals";
import { Crc64 } from "./crc64.ts";

function hex(crc) {
  const bytes = Buffer.alloc(8);
  crc.writeTo(bytes, 0);
  return bytes.reverse().toString("hex");
}

test("gives the published check value", () => {
  expect(hex(new Crc64().update(Buffer.from("123456789")))).toBe("e9c6d914c4b8d9ca");
});

test("eight bytes at a time agrees with one at a time", () => {
  const bytes = Buffer.from(Array.from({ length: 1001 }, (_, index) => index * index));
  const single = new Crc64();
  for (let at = 0; at < bytes.length; at++) single.update(bytes, at, at + 1);
  expect(hex(new Crc64().update(bytes))).toBe(hex(single));
});
