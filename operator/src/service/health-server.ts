import { once } from "node:events";
import { createServer, type Server } from "node:http";
import type { Registry } from "prom-client";

export interface HealthOptions {
  /** Without it, every address. */
  host?: string | undefined;
  port: number;
  registry: Registry;
  whyNotReady: () => string | undefined;
}

async function answer(path: string, { registry, whyNotReady }: HealthOptions): Promise<[status: number, body: string]> {
  if (path === "/metrics") return [200, await registry.metrics()];
  if (path === "/healthz") return [200, "ok\n"];
  if (path !== "/readyz") return [404, "not found; try /metrics, /healthz or /readyz\n"];
  const reason = whyNotReady();
  return reason === undefined ? [200, "ok\n"] : [503, `${reason}\n`];
}

/** Serves /metrics, /healthz and /readyz. */
export async function startHealthServer(options: HealthOptions): Promise<Server> {
  const server = createServer((request, response) => {
    const reply = ([status, body]: [number, string]) =>
      response.writeHead(status, { "Content-Type": options.registry.contentType }).end(body);
    answer(request.url?.split("?")[0] ?? "", options).then(reply, (error: Error) => reply([500, error.message]));
  });
  await once(server.listen(options.port, options.host), "listening").catch((error: NodeJS.ErrnoException) => {
    throw new Error(`cannot listen on port ${options.port} (${error.code}); choose another with --metrics-port`);
  });
  return server;
}
