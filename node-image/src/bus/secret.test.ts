import { expect, test } from "@jest/globals";
import { proveAsAcceptor, proveAsDialler } from "./secret.ts";

/** Runs the two sides against each other until neither can go on. */
function exchange(diallerSecrets, acceptorSecrets) {
  const wire = [];
  const side = (prove, secrets, index) => {
    const steps = prove(secrets, (bytes) => wire.push({ to: 1 - index, bytes }));
    return { steps, next: steps.next(), unread: Buffer.alloc(0) };
  };
  const sides = [side(proveAsDialler, diallerSecrets, 0), side(proveAsAcceptor, acceptorSecrets, 1)];
  for (const { to, bytes } of wire) {
    const reader = sides[to];
    reader.unread = Buffer.concat([reader.unread, bytes]);
    while (!reader.next.done && reader.unread.length >= reader.next.value) {
      const wanted = reader.unread.subarray(0, reader.next.value);
      reader.unread = reader.unread.subarray(wanted.length);
      reader.next = reader.steps.next(wanted);
    }
  }
  const [dialler, acceptor] = sides.map(({ next }) => (next.done ? next.value : undefined));
  return { dialler, acceptor, wire: Buffer.concat(wire.map(({ bytes }) => bytes)) };
}

test.each([
  [["one"], ["one"], "one"],
  [["new", "old"], ["old"], "old"],
  [["old"], ["new", "old"], "old"],
  [["new", "old"], ["new", "old"], "new"],
  [["one"], ["another"], undefined],
])("%j and %j agree on %s", (diallerSecrets, acceptorSecrets, agreed) => {
  const { dialler, acceptor } = exchange(diallerSecrets, acceptorSecrets);
  expect([dialler?.secret, acceptor?.secret]).toEqual([agreed, agreed]);
});

test("the secret is not on the wire, and no two exchanges are alike", () => {
  const [first, second] = [0, 1].map(() => exchange(["open sesame"], ["open sesame"]).wire);
  expect(first.includes("open sesame")).toBe(false);
  expect(first.subarray(-32).equals(second.subarray(-32))).toBe(false);
});

test("a frame is accepted only once, unchanged, in its direction and on its link", () => {
  const frame = Buffer.from("a frame");
  const link = () => {
    const { dialler, acceptor } = exchange(["s"], ["s"]);
    return { acceptor, dialler, tag: dialler.nextTag("dialler", frame) };
  };
  const [replayed, changed, reflected, other] = [link(), link(), link(), link()];
  expect([0, 1].map(() => replayed.acceptor.isNextFrame("dialler", frame, replayed.tag))).toEqual([true, false]);
  expect(changed.acceptor.isNextFrame("dialler", Buffer.from("a fraMe"), changed.tag)).toBe(false);
  expect(reflected.dialler.isNextFrame("acceptor", frame, reflected.tag)).toBe(false);
  expect(other.acceptor.isNextFrame("dialler", frame, replayed.tag)).toBe(false);
});
