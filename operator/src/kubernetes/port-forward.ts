import { once } from "node:events";
import { createServer, type AddressInfo, type Socket } from "node:net";
import { PortForward, type KubeConfig } from "@kubernetes/client-node";

export interface Tunnel {
  host: string;
  port: number;
  close(): void;
}

/** The part of the library's WebSocket that is used here. */
interface Channel {
  on(event: "close" | "error", listener: () => void): void;
  close(): void;
}

/** A port on the loopback interface that leads to a pod's port through the API server. */
export async function forwardPort(
  config: KubeConfig,
  namespace: string,
  pod: string,
  podPort: number,
): Promise<Tunnel> {
  const sockets = new Set<Socket>();
  const connect = async (socket: Socket) => {
    const channel = (await new PortForward(config).portForward(
      namespace,
      pod,
      [podPort],
      socket,
      null,
      socket,
    )) as Channel;
    channel.on("close", () => socket.end());
    channel.on("error", () => socket.destroy());
    if (socket.destroyed) channel.close();
    else socket.on("close", () => channel.close());
  };
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.add(socket);
    socket.on("close", () => sockets.delete(socket)).on("error", () => socket.destroy());
    connect(socket).catch(() => socket.destroy());
  });
  const host = "127.0.0.1";
  await once(server.listen(0, host), "listening");
  const close = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  return { host, port: (server.address() as AddressInfo).port, close };
}
