import { readFileSync } from "node:fs";
import { describe, expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { decodeMessage, MalformedFrame } from "./bus-decoder.ts";
import { encodeMessage } from "./bus-encoder.ts";
import { BusFramer } from "./bus-framer.ts";

const { packets } = JSON.parse(readFileSync(new URL("fixtures/bus-7.0.json", import.meta.url), "utf8"));
const frameOf = (name) => Buffer.from(packets.find((packet) => packet.name === name).hex, "hex");
const RUNS = { seed: 7, numRuns: 1000 };

function edited(name, edit) {
  const frame = frameOf(name);
  edit(frame);
  return frame;
}

function withTail(frame, tail) {
  const longer = Buffer.concat([frame, tail]);
  longer.writeUInt32BE(longer.length, 4);
  return longer;
}

describe("packets captured from Redis 7.0.15", () => {
  test.each(packets)("$name decodes, and encodes to the same bytes", ({ hex, decoded }) => {
    const message = decodeMessage(Buffer.from(hex, "hex"));
    const { sender, slots, ip, port, secondaryPort, busPort, flags } = decoded;
    expect(message.header).toEqual({
      ...{ sender, slots, ip, port, secondaryPort, busPort, flags },
      currentEpoch: Number(decoded.currentEpoch),
      configEpoch: Number(decoded.configEpoch),
      offset: Number(decoded.replOffset),
      primaryId: decoded.primaryId ?? undefined,
      clusterDown: decoded.state === 1,
      messageFlags: decoded.mflags[0],
    });
    expect(message.gossip).toEqual(decoded.gossip);
    expect(message.extensions?.map(({ hostname }) => hostname)).toEqual(
      decoded.extensions?.map(({ hostname }) => hostname),
    );
    expect(message.failedId).toBe(decoded.failedId);
    expect([message.publication?.channel.toString(), message.publication?.payload.toString()]).toEqual([
      decoded.channel,
      decoded.message,
    ]);
    expect([message.ownerId, message.ownerSlots]).toEqual([decoded.update?.id, decoded.update?.slots]);
    expect(encodeMessage(message).toString("hex")).toBe(hex);
  });
});

test("any slots and counters survive the round trip", async () => {
  const ranges = fc
    .uniqueArray(fc.integer({ min: 0, max: 16384 }), { maxLength: 40 })
    .map((edges) =>
      edges.toSorted((a, b) => a - b).flatMap((edge, at, all) => (at % 2 === 1 ? [[all[at - 1], edge - 1]] : [])),
    );
  const counter = fc.integer({ min: 0, max: 2 ** 52 });
  const base = decodeMessage(frameOf("ping-hostname"));
  const property = fc.property(ranges, counter, counter, (slots, currentEpoch, offset) => {
    const extensions = [...base.extensions, { type: "forgotten", id: "f".repeat(40), seconds: 59 }];
    const message = { ...base, header: { ...base.header, slots, currentEpoch, offset }, extensions };
    expect(decodeMessage(encodeMessage(message))).toEqual(message);
  });
  await fc.assert(property, { ...RUNS, numRuns: 200 });
});

describe("newer peers", () => {
  test("an unknown extension is skipped", () => {
    const frame = withTail(frameOf("ping-hostname"), Buffer.from(`0000001000040000${"61".repeat(8)}`, "hex"));
    frame.writeUInt16BE(2, 2214);
    expect(decodeMessage(frame).extensions).toEqual([{ type: "hostname", hostname: "node-c.example" }]);
  });

  test("an unknown type keeps its header", () => {
    expect(decodeMessage(edited("fail", (frame) => frame.writeUInt16BE(99, 12)))).toMatchObject({
      type: "unknown",
      header: { port: 7304 },
    });
  });

  test("Valkey's light PUBLISH is read", () => {
    const frame = Buffer.from("52436d620000001b00010000800a00000000000100000002636869", "hex");
    const publication = { sharded: true, channel: Buffer.from("c"), payload: Buffer.from("hi") };
    expect(decodeMessage(frame)).toEqual({ type: "publish", header: undefined, publication });
  });
});

describe("a malformed frame", () => {
  test.each([
    ["gossip count", edited("ping-primary", (frame) => frame.writeUInt16BE(0xffff, 14))],
    ["longer than its content", edited("ping-primary", (frame) => frame.writeUInt16BE(2, 14))],
    ["extension count", edited("ping-hostname", (frame) => frame.writeUInt16BE(2, 2214))],
    ["extension's length", edited("ping-hostname", (frame) => frame.writeUInt32BE(0, 2568))],
    ["hostname", edited("ping-hostname", (frame) => frame.write("a b\n", 2576))],
    ["node ID", edited("meet", (frame) => frame.write(" ", 45))],
    ["node ID", edited("ping-primary", (frame) => frame.write("\n", 2256))],
    ["address", edited("pong-to-meet", (frame) => frame.write(",", 2170))],
    ["epoch", edited("meet", (frame) => frame.fill(0xff, 16, 24))],
    ["version", edited("meet", (frame) => frame.writeUInt16BE(2, 8))],
    ["message length", edited("publish", (frame) => frame.writeUInt32BE(0xffffffff, 2256))],
    ["does not fit its type", withTail(frameOf("auth-ack"), Buffer.alloc(1))],
  ])("is refused for: %s", (reason, frame) => {
    expect(() => decodeMessage(frame)).toThrow(reason);
  });

  test("never raises anything but MalformedFrame", async () => {
    const telling = fc.oneof(fc.nat(80), fc.integer({ min: 2120, max: 2700 }));
    const edits = fc.array(fc.tuple(telling, fc.nat(255)), { maxLength: 4 });
    const property = fc.property(
      fc.constantFrom(...packets),
      edits,
      fc.integer({ min: -120, max: 16 }),
      ({ hex }, changes, growth) => {
        const whole = Buffer.from(hex, "hex");
        const frame = withTail(
          whole.subarray(0, whole.length + Math.min(growth, 0)),
          Buffer.alloc(Math.max(growth, 0)),
        );
        for (const [at, byte] of changes) frame[at % frame.length] = byte;
        try {
          decodeMessage(frame);
        } catch (error) {
          expect(error).toBeInstanceOf(MalformedFrame);
        }
      },
    );
    await fc.assert(property, { ...RUNS, numRuns: 3000 });
  });
});

describe("the framer", () => {
  test("finds the same frames however the stream is cut", async () => {
    const stream = Buffer.concat(packets.map(({ hex }) => Buffer.from(hex, "hex")));
    const property = fc.property(fc.array(fc.integer({ min: 1, max: 5000 }), { minLength: 1 }), (sizes) => {
      const framer = new BusFramer();
      const frames = [];
      for (let at = 0, turn = 0; at < stream.length; turn++) {
        framer.push(stream.subarray(at, (at += sizes[turn % sizes.length])));
        for (let frame; (frame = framer.take(framer.nextFrameLength(() => 0) ?? Infinity));)
          frames.push(frame.toString("hex"));
      }
      expect(frames).toEqual(packets.map(({ hex }) => hex));
    });
    await fc.assert(property, { ...RUNS, numRuns: 50 });
  });

  test.each([
    ["no bus signature", Buffer.from("GET / HTTP/1.1\r\n")],
    ["shorter than a header", edited("meet", (frame) => frame.writeUInt32BE(2255, 4))],
    ["too long for its type", edited("meet", (frame) => frame.writeUInt32BE(0xffffffff, 4))],
  ])("gives up on a stream from its first 16 bytes: %s", (reason, frame) => {
    const framer = new BusFramer();
    framer.push(frame.subarray(0, 16));
    expect(() => framer.nextFrameLength(() => 1_000_000)).toThrow(reason);
  });

  test("judges a large message by its sender, before the message has come", () => {
    const frame = edited("publish", (bytes) => bytes.writeUInt32BE(5_000_000, 4));
    const framer = new BusFramer();
    framer.push(frame.subarray(0, 80));
    expect(() => framer.nextFrameLength(() => 1_000_000)).toThrow("too long for its type");
    expect(framer.nextFrameLength((id) => (id === frame.toString("latin1", 40, 80) ? 5_000_000 : 0))).toBe(5_000_000);
  });
});
