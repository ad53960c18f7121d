import { once } from "node:events";
import { createServer } from "node:net";
import { RespClient } from "../../support/resp-client.ts";

function encode(reply) {
  if (reply instanceof Error) return `-${reply.message}\r\n`;
  if (typeof reply === "number") return `:${reply}\r\n`;
  if (Array.isArray(reply)) return `*${reply.length}\r\n${reply.map(encode).join("")}`;
  return `$${Buffer.byteLength(String(reply))}\r\n${reply}\r\n`;
}

async function serve(simulation, socket, onCommand) {
  // A command has the form of an array reply.
  const commands = new RespClient(socket);
  const [, ip] = await commands.next();
  const server = simulation.serverAt(ip);
  if (!server) return void socket.destroy();
  for (const name of ["cluster-announce-hostname", "cluster-preferred-endpoint-type"]) {
    if (!server.config.has(name)) server.config.set(name, "");
  }
  socket.write(encode("OK"));
  for (;;) {
    const command = await commands.next();
    onCommand(command);
    socket.write(encode(server.answer(command)));
    server.process?.input(() => {});
  }
}

/** Puts the simulated nodes on a loopback port, so that a real operator can reach them. */
export async function startGateway(simulation, onCommand) {
  const gateway = createServer({ noDelay: true }, (socket) => {
    serve(simulation, socket, onCommand).catch((error) => {
      if (!socket.closed) throw error;
    });
  });
  await once(gateway.listen(0, "127.0.0.1"), "listening");
  return gateway;
}
