import { expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { Frame, INCOMPLETE, NO_LIMITS, ProtocolError } from "./frame.ts";
import { encodeCommand } from "./resp-writer.ts";

const seeded = { seed: Number(process.env.SEED ?? 1), numRuns: 1000 };
const word = fc.uint8Array().map((bytes) => Buffer.from(bytes).toString("latin1"));
const commands = fc.array(fc.array(word, { minLength: 1, maxLength: 50 }), { maxLength: 5 });
const packetSizes = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 });

/** Parses as a connection does: packet by packet, with the unread rest moved to a new buffer each time. */
function receive(stream, sizes) {
  const [frame, parsed] = [new Frame(), []];
  let rest = Buffer.alloc(0);
  try {
    for (let sent = 0, packet = 0; sent < stream.length; packet++) {
      rest = Buffer.concat([rest, stream.subarray(sent, (sent += sizes[packet % sizes.length]))]);
      for (let end; rest.length > 0 && (end = frame.parse(rest, 0, rest.length, NO_LIMITS)) !== INCOMPLETE;) {
        if (end <= 0 || end > rest.length) throw new Error(`a command cannot end at ${end}`);
        parsed.push(frame.texts());
        rest = rest.subarray(end);
      }
    }
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error;
    parsed.push(error.message);
  }
  return parsed;
}

test("commands arrive whole however the packets are cut", async () => {
  const holds = (sent, sizes) => expect(receive(Buffer.concat(sent.map(encodeCommand)), sizes)).toEqual(sent);
  await fc.assert(fc.property(commands, packetSizes, holds), seeded);
});

test("damaged input gives commands or a protocol error, the same however the packets are cut", async () => {
  const piece = fc.oneof(
    fc.constantFrom("*", "$", "\r\n", "\r", "\n", "-1", "0", "1", "2", "2147483647", "99999999999", '"', " ", "PING"),
    fc.constantFrom("*1\r\n", "*2\r\n", "$1\r\na\r\n", "$0\r\n\r\n"),
    word,
  );
  const holds = (pieces, sizes) => {
    const stream = Buffer.from(pieces.join(""), "latin1");
    expect(receive(stream, sizes)).toEqual(receive(stream, [stream.length]));
  };
  await fc.assert(fc.property(fc.array(piece, { maxLength: 30 }), packetSizes, holds), seeded);
});
