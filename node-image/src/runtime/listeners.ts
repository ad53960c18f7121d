import { once } from "node:events";
import { chmodSync, lstatSync, rmSync } from "node:fs";
import {
  connect,
  createServer,
  type ListenOptions,
  type Server as Listener,
  type ServerOpts,
  type Socket,
} from "node:net";
import type { Config } from "../config/config.ts";
import { codeOf, reasonOf } from "../protocol/thrown.ts";

type OnSocket = (socket: Socket) => void;

/** The errors of an address that this machine does not have. */
const UNAVAILABLE = ["EADDRNOTAVAIL", "EAFNOSUPPORT", "EPROTONOSUPPORT", "ENOPROTOOPT"];
const WILDCARDS = new Map([
  ["*", "0.0.0.0"],
  ["::*", "::"],
]);

function listenFailure(where: string, cause: unknown): Error {
  const taken = codeOf(cause) === "EADDRINUSE";
  const reason = taken ? "it is already in use; stop the other process or choose another" : reasonOf(cause);
  return new Error(`cannot listen on ${where}: ${reason}`, { cause });
}

async function listen(where: ListenOptions, onSocket: OnSocket, options: ServerOpts): Promise<Listener> {
  const listener = createServer(options, onSocket);
  await once(listener.listen(where), "listening");
  // A failed accept, for want of descriptors, costs only that connection.
  return listener.on("error", () => {});
}

/** Listens on `port` of every `bind` address. Throws an Error of one line. */
export async function listenOn(
  { values }: Config,
  port: number,
  onSocket: OnSocket,
  options: ServerOpts = {},
): Promise<Listener[]> {
  const listeners: Listener[] = [];
  for (const address of values.bind) {
    const name = address.replace(/^-/, "");
    const host = WILDCARDS.get(name) ?? name;
    try {
      listeners.push(
        await listen({ host, port, backlog: values["tcp-backlog"], ipv6Only: host.includes(":") }, onSocket, options),
      );
    } catch (cause) {
      if (name === address || !UNAVAILABLE.includes(codeOf(cause)))
        throw listenFailure(`port ${port} of ${host}`, cause);
    }
  }
  return listeners;
}

async function isAbandoned(path: string): Promise<boolean> {
  if (!lstatSync(path, { throwIfNoEntry: false })?.isSocket()) return false;
  const probe = connect(path);
  try {
    await once(probe, "connect");
    return false;
  } catch (error) {
    return codeOf(error) === "ECONNREFUSED";
  } finally {
    probe.destroy();
  }
}

/** Replaces a socket file that a dead process left behind, but nothing else. */
export async function listenOnPath(path: string, mode: number, onSocket: OnSocket, options: ServerOpts): Promise<void> {
  try {
    if (await isAbandoned(path)) rmSync(path);
    await listen({ path }, onSocket, options);
    if (mode !== 0) chmodSync(path, mode);
  } catch (cause) {
    throw listenFailure(path, cause);
  }
}
