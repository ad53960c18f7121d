import { randomInt } from "node:crypto";
import { createSocket } from "node:dgram";
import { createServer } from "node:net";
import { BUS_PORT_OFFSET } from "../../../node-image/src/protocol/node-line.ts";

export const LOOPBACK = "127.0.0.1";

export const HIGHEST_PORT = 65_535 - BUS_PORT_OFFSET;

/** With their bus ports these lie below the ports that systems give to outgoing connections. */
const FREE_RANGE = { from: 10_000, below: 20_000 };
const FREE_PORT_ATTEMPTS = 500;

/** A client port and its bus port, kept from other Slotkeeper processes even while no node listens on them. */
export interface PortReservation {
  readonly port: number;
  readonly release: () => void;
}

export class PortError extends Error {}

export async function reservePort(port: number): Promise<PortReservation> {
  if (port > HIGHEST_PORT) {
    throw new PortError(`port ${port} is too high, as a node also listens ${BUS_PORT_OFFSET} above its port`);
  }
  const release = await lock(port);
  try {
    await probe(port, `port ${port}`);
    await probe(port + BUS_PORT_OFFSET, `port ${port + BUS_PORT_OFFSET}, the cluster bus port of ${port},`);
    return { port, release };
  } catch (error) {
    release();
    throw error;
  }
}

export async function reserveFreePort(): Promise<PortReservation> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await reservePort(randomInt(FREE_RANGE.from, FREE_RANGE.below));
    } catch (error) {
      if (attempt === FREE_PORT_ATTEMPTS) throw error;
    }
  }
}

/** The UDP port of the same number is the lock: nodes never use it, and the system frees it however we end. */
function lock(port: number): Promise<() => void> {
  return new Promise((resolve, reject) => {
    const socket = createSocket("udp4").unref();
    let held = true;
    const release = () => {
      if (held) socket.close();
      held = false;
    };
    socket.once("error", (error) => {
      release();
      reject(explain(error, `port ${port}`));
    });
    socket.bind({ address: LOOPBACK, port, exclusive: true }, () => resolve(release));
  });
}

function probe(port: number, subject: string): Promise<void> {
  return new Promise((resolve, reject) => {
    const server = createServer((stray) => stray.destroy());
    server.once("error", (error) => reject(explain(error, subject)));
    server.listen({ host: LOOPBACK, port, exclusive: true }, () => server.close(() => resolve()));
  });
}

function explain(error: NodeJS.ErrnoException, subject: string): PortError {
  if (error.code === "EADDRINUSE") return new PortError(`${subject} is already in use`);
  if (error.code === "EACCES") return new PortError(`${subject} needs more privileges than this user has`);
  return new PortError(`${subject} cannot be used: ${error.message}`);
}
