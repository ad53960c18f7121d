import { type OnReadOpts, Socket, type SocketConstructorOpts } from "node:net";

export type Receiver = (bytes: Buffer, length: number) => void;

/** Every plain connection reads into this, so a read allocates nothing. */
const readBuffer = Buffer.allocUnsafeSlow(256 * 1024);

/** For sockets that we dial, which offer the shared buffer publicly. */
export function sharedReads(receive: Receiver): OnReadOpts {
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
  if ("encrypted" in accepted || !canReuseBuffer(handle)) {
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

function canReuseBuffer(handle: unknown): handle is NonNullable<SocketConstructorOpts["handle"]> {
  return typeof handle === "object" && handle !== null && typeof Reflect.get(handle, "useUserBuffer") === "function";
}
