import { writeSync } from "node:fs";
import { type OnReadOpts, Socket, type SocketConstructorOpts } from "node:net";
import { allocateBytes } from "../protocol/bytes.ts";

export type Receiver = (bytes: Buffer, length: number) => void;

/** Every plain connection reads into this, so a read allocates nothing. */
const readBuffer = allocateBytes(256 * 1024);

function sharedReads(receive: Receiver): OnReadOpts {
  return {
    buffer: readBuffer,
    callback(length) {
      receive(readBuffer, length);
      return true;
    },
  };
}

/**
 * Starts reading a socket that was accepted with `pauseOnConnect`, and returns the socket to use from now on.
 *
 * Node offers a reused read buffer only for sockets that it constructs, so this moves the connection's handle into a
 * new one. That relies on internals: where they are not as expected, and under TLS, plain `data` events serve instead.
 */
export function startReading(accepted: Socket, receive: Receiver): Socket {
  const handle: unknown = Reflect.get(accepted, "_handle");
  if ("encrypted" in accepted || accepted.readableLength > 0 || !canReuseBuffer(handle)) {
    return accepted.on("data", (chunk: Buffer) => receive(chunk, chunk.length)).resume();
  }
  Reflect.set(accepted, "_handle", null);
  accepted.destroy();
  const options: SocketConstructorOpts = {
    handle,
    allowHalfOpen: true,
    onread: sharedReads(receive),
  };
  return new Socket(options).resume();
}

/** `startReading` for a connection that is never paused. Under TLS too it then reads into the shared buffer, if it can. */
export function keepReading(accepted: Socket, receive: Receiver): Socket {
  const handle: unknown = Reflect.get(accepted, "_handle");
  const symbols = "encrypted" in accepted ? Object.getOwnPropertySymbols(accepted) : [];
  const [buffer, callback] = ["kBuffer", "kBufferCb"].map((name) => symbols.find((one) => one.description === name));
  if (!buffer || !callback || accepted.readableLength > 0 || !canReuseBuffer(handle))
    return startReading(accepted, receive);
  // What the `onread` option would have set, which a TLS server does not offer.
  Reflect.set(accepted, buffer, readBuffer);
  Reflect.set(accepted, callback, Reflect.get(sharedReads(receive), "callback"));
  Reflect.apply(Reflect.get(handle, "useUserBuffer"), handle, [readBuffer]);
  return accepted.resume();
}

const TLS_HANDSHAKE = 0x16;
const FIRST_BYTE_MS = 10_000;

/** Passes a socket on, paused and with nothing consumed, by how it begins. A silent one is no TLS client. */
export function sniffTls(socket: Socket, onTls: (socket: Socket) => void, onPlain: (socket: Socket) => void): void {
  const drop = (): void => void socket.destroy();
  const decide = (chunk?: Buffer): void => {
    clearTimeout(timer);
    socket.pause().off("data", decide).off("end", drop);
    if (chunk) socket.unshift(chunk);
    if (!socket.destroyed) (chunk?.[0] === TLS_HANDSHAKE ? onTls : onPlain)(socket);
  };
  const timer = setTimeout(decide, FIRST_BYTE_MS).unref();
  socket.on("error", drop).on("end", drop).on("data", decide).resume();
}

/** Of a connected plain socket, for as long as it is `writable`; otherwise -1. */
export function descriptorOf(socket: Socket): number {
  const handle: { fd?: unknown } | null | undefined = Reflect.get(socket, "_handle");
  const descriptor = "encrypted" in socket ? undefined : handle?.fd;
  return typeof descriptor === "number" ? descriptor : -1;
}

/**
 * Gives a plain socket's descriptor what it takes right now, and returns how much that was. This spares the objects that
 * `socket.write` makes for each reply. The rest is for `socket.write`, which also meets and reports any error.
 */
export function writeAtOnce(socket: Socket, bytes: Buffer, length: number, descriptor = descriptorOf(socket)): number {
  if (descriptor < 0 || !socket.writable || socket.writableLength > 0) return 0;
  try {
    return writeSync(descriptor, bytes, 0, length);
  } catch {
    return 0;
  }
}

/** `socket.write`, for bytes that will not change. `later` is called only if some had to wait, once they have left. */
export function writePromptly(socket: Socket, bytes: Buffer, later?: () => void): void {
  const written = writeAtOnce(socket, bytes, bytes.length);
  if (written < bytes.length) socket.write(bytes.subarray(written), later);
}

function canReuseBuffer(handle: unknown): handle is NonNullable<SocketConstructorOpts["handle"]> {
  return typeof handle === "object" && handle !== null && typeof Reflect.get(handle, "useUserBuffer") === "function";
}
