import { MalformedFrame } from "./bus-decoder.ts";
import { GOSSIP, HEADER, ID_BYTES, LIGHT_HEADER_BYTES, LIGHT_TYPE_BIT, MESSAGE_TYPE, SIGNATURE } from "./bus-layout.ts";

/** Room for extensions, for a stranger's gossip, and for a wrong length that is small enough to skip over. */
const SLACK_BYTES = 256 * 1024;
const CARRIES_PAYLOAD: readonly number[] = [MESSAGE_TYPE.publish, MESSAGE_TYPE["publish-shard"], MESSAGE_TYPE.module];

/** Cuts a byte stream into pieces. It holds only bytes that have arrived, whatever length they declare. */
export class BusFramer {
  private chunks: Buffer[] = [];
  private buffered = 0;

  push(chunk: Buffer): void {
    this.chunks.push(chunk);
    this.buffered += chunk.length;
  }

  /** The next `length` bytes, left in place; undefined until they are all here. */
  peek(length: number): Buffer | undefined {
    if (this.buffered < length) return undefined;
    if (this.chunks[0]!.length < length) this.chunks = [Buffer.concat(this.chunks)];
    return this.chunks[0]!.subarray(0, length);
  }

  take(length: number): Buffer | undefined {
    const bytes = this.peek(length);
    if (!bytes) return undefined;
    const first = this.chunks[0]!;
    if (first.length === length) this.chunks.shift();
    else this.chunks[0] = first.subarray(length);
    this.buffered -= length;
    return bytes;
  }

  /**
   * The length that the next frame declares, once its first bytes are here. Throws MalformedFrame
   * when no real frame starts like this: the stream is then beyond repair. A large message is judged by its sender.
   */
  nextFrameLength(payloadLimit: (senderId?: string) => number): number | undefined {
    const start = this.peek(Math.max(8, Math.min(this.buffered, LIGHT_HEADER_BYTES)));
    if (!start) return undefined;
    if (start.readUInt32BE(0) !== SIGNATURE) throw new MalformedFrame("it has no bus signature");
    const length = start.readUInt32BE(HEADER.length);
    if (length < LIGHT_HEADER_BYTES) throw new MalformedFrame("it is shorter than a header");
    if (start.length < LIGHT_HEADER_BYTES) return undefined;
    const type = start.readUInt16BE(HEADER.type);
    if (length < HEADER.bytes && !(type & LIGHT_TYPE_BIT)) throw new MalformedFrame("it is shorter than a header");
    const isLarge = length > HEADER.bytes + SLACK_BYTES && CARRIES_PAYLOAD.includes(type);
    const senderId = isLarge ? this.peek(HEADER.sender + ID_BYTES)?.toString("latin1", HEADER.sender) : undefined;
    if (isLarge && senderId === undefined) return undefined;
    const maxPayload = payloadLimit(senderId);
    const body = CARRIES_PAYLOAD.includes(type & ~LIGHT_TYPE_BIT)
      ? maxPayload
      : Math.min(maxPayload, start.readUInt16BE(HEADER.gossipCount) * GOSSIP.bytes);
    if (length > HEADER.bytes + body + SLACK_BYTES)
      throw new MalformedFrame(`${length} bytes is too long for its type`);
    return length;
  }
}
