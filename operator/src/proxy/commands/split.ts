import { copyBytes } from "../../../../node-image/src/protocol/bytes.ts";
import type { Frame } from "../../../../node-image/src/protocol/frame.ts";
import { integerLength, writeInteger } from "../../../../node-image/src/protocol/numbers.ts";
import type { RespWriter } from "../../../../node-image/src/protocol/resp-writer.ts";
import { SLOT_COUNT } from "../../../../node-image/src/protocol/slots.ts";
import { Request } from "../client/request.ts";
import type { Session } from "../client/session.ts";
import { ERROR_MARK } from "../wire/replies.ts";
import { ReplyFramer } from "../wire/reply-framer.ts";
import { forward, isLarge, slotAt, withCaching } from "./forward.ts";
import { type Handler, type Handlers, runAlone } from "./handler.ts";

/** Writes the reply from those of the parts, none of which is an error. `partOf` gives each key's part. */
type Join = (out: RespWriter, parts: readonly Request[], partOf: readonly number[]) => void;

/** The longest array header: a mark, eight digits and CRLF. */
const HEADER_BYTES = 11;
const LF = 0x0a;

/** By slot, its part's index plus one. It is all zeros between commands. */
const partOfSlot = new Uint16Array(SLOT_COUNT);
const framer = new ReplyFramer();

/** Sends the keys of each slot as a command of their own. `step` is the number of arguments that go with a key. */
function split(step: number, join: Join): Handler {
  return (session, frame, command) => {
    if (session.backend.map.isLone || (frame.count - 1) % step !== 0) return forward(session, frame, command);
    const slots: number[] = [];
    const partOf: number[] = [];
    for (let index = 1; index < frame.count; index += step) {
      const slot = slotAt(frame, index);
      partOf.push((partOfSlot[slot] ||= slots.push(slot)) - 1);
    }
    let isHeld = false;
    for (const slot of slots) {
      partOfSlot[slot] = 0;
      isHeld ||= session.pipeline.isGuarded(slot);
    }
    if (slots.length === 1) return forward(session, frame, command);
    if (isHeld || (isLarge(frame) && !session.pipeline.isIdle)) return false;
    const parts = partsOf(session, frame, step, slots, partOf);
    for (const part of parts) part.isRepeatable = command.isRepeatable;
    const emit = (out: RespWriter) => {
      const failed = parts.find(({ bytes, from }) => bytes[from] === ERROR_MARK);
      if (failed) out.raw(failed.bytes, failed.from, failed.to);
      else join(out, parts, partOf);
    };
    return isLarge(frame) ? sendAlone(session, parts, emit) : sendInLine(session, parts, emit);
  };
}

function sendInLine(session: Session, parts: readonly Request[], emit: (out: RespWriter) => void): true {
  const last = parts[parts.length - 1]!;
  last.extras = { emit };
  for (const part of parts) {
    if (session.caching) part.extras = withCaching(session, part.extras);
    part.isSilent = part !== last || session.isMuted;
    session.pipeline.submit(part);
  }
  return true;
}

function sendAlone(session: Session, parts: readonly Request[], emit: (out: RespWriter) => void): boolean {
  for (const part of parts) part.extras = withCaching(session, { isAlone: true });
  return runAlone(session, async () => {
    await Promise.all(parts.map((part) => session.submit(part)));
    return session.encode(emit);
  });
}

/** The arguments are copied with their RESP headers, which lie between one argument's end and the next one's. */
function partsOf(session: Session, frame: Frame, step: number, slots: number[], partOf: number[]): Request[] {
  const endOf = (index: number) => frame.end(index) + 2;
  const nameStart = frame.bytes.indexOf(LF, frame.from) + 1;
  const nameSize = endOf(0) - nameStart;
  const counts = slots.map(() => 1);
  const sizes = slots.map(() => HEADER_BYTES + nameSize);
  for (let key = 0; key < partOf.length; key++) {
    counts[partOf[key]!]! += step;
    sizes[partOf[key]!]! += endOf((key + 1) * step) - endOf(key * step);
  }
  const bytes = Buffer.allocUnsafe(frame.to - frame.from + slots.length * (HEADER_BYTES + nameSize));
  let at = 0;
  const parts = slots.map((slot, index) => {
    const count = counts[index]!;
    const part = new Request(session.pipeline, bytes, at, at + 3 + integerLength(count) + nameSize);
    bytes[at] = 0x2a;
    const headerEnd = writeInteger(count, bytes, at + 1);
    bytes[headerEnd] = 0x0d;
    bytes[headerEnd + 1] = LF;
    copyBytes(frame.bytes, nameStart, nameStart + nameSize, bytes, headerEnd + 2);
    part.slot = slot;
    part.hasSeveralKeys = count > step + 1;
    at += sizes[index]!;
    return part;
  });
  for (let key = 0; key < partOf.length; key++) {
    const part = parts[partOf[key]!]!;
    const [start, end] = [endOf(key * step), endOf((key + 1) * step)];
    copyBytes(frame.bytes, start, end, bytes, part.to);
    part.to += end - start;
  }
  return parts;
}

const joinValues: Join = (out, parts, partOf) => {
  const positions = parts.map(({ bytes, from }) => {
    let at = from + 3;
    while (bytes[at] !== LF) at++;
    return at + 1;
  });
  out.array(partOf.length);
  for (const index of partOf) {
    const { bytes, to, hasSeveralKeys } = parts[index]!;
    const start = positions[index]!;
    const end = hasSeveralKeys ? framer.endOf(bytes, start, to) : to;
    out.raw(bytes, start, end);
    positions[index] = end;
  }
};

const addUp: Join = (out, parts) =>
  out.integer(parts.reduce((sum, { bytes, from, to }) => sum + Number(bytes.toString("latin1", from + 1, to - 2)), 0));

export const splitCommands: Handlers = {
  mget: split(1, joinValues),
  mset: split(2, (out) => out.ok()),
  del: split(1, addUp),
  unlink: split(1, addUp),
  exists: split(1, addUp),
  touch: split(1, addUp),
};
