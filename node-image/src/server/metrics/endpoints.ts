import type { Socket } from "node:net";
import { formatFields } from "../../protocol/info-fields.ts";
import { renderInfo } from "../info.ts";
import type { Server } from "../server.ts";
import { formatSamples, type Sample, samplesOf } from "./exposition.ts";

const IDLE_TIMEOUT_MS = 10_000;
const MAX_CONNECTIONS = 256;

/** Why clients should not be sent to this node, if so. */
function whyNotReady({ lifecycle, persistence, cluster, replication }: Server): string | undefined {
  if (!lifecycle.started || persistence.loading) return "loading the data";
  if (lifecycle.stopping) return "shutting down";
  if (!cluster.isJoined) return "not yet a working member of a cluster";
  if (cluster.isOutOfRoster) return "not an in-sync copy of its shard";
  if (cluster.mayHaveBeenReplaced) return "cut off from most primaries, which may have replaced it";
  if (replication.isReplica && (!replication.linkUp || replication.core.diverged))
    return "not in sync with its primary";
  return undefined;
}

function metricsOf(server: Server): string {
  const { certificateExpiry } = server.transport;
  const own: Sample[] = [
    { name: "redis_slowlog_length", help: "Entries in SLOWLOG.", value: server.diagnostics.slowLog.entries.length },
    {
      name: "redis_start_time_seconds",
      help: "When the process started.",
      value: Math.floor(performance.timeOrigin / 1000),
    },
    { name: "slotkeeper_node_ready", help: "1 while /readyz answers 200.", value: whyNotReady(server) ? 0 : 1 },
  ];
  if (certificateExpiry)
    own.push({
      name: "slotkeeper_tls_certificate_expiry_timestamp_seconds",
      help: "When the certificate in use runs out.",
      value: certificateExpiry,
    });
  const info = renderInfo(server, ["all"]) + formatFields(server.cluster.info());
  return formatSamples([...samplesOf(info), ...own]);
}

function answer(server: Server, path: string | undefined): [status: number, body: string] {
  if (path === "/metrics") return [200, metricsOf(server)];
  if (path === "/healthz") return [200, "ok\n"];
  if (path !== "/readyz") return [404, "not found; try /metrics, /healthz or /readyz\n"];
  const reason = whyNotReady(server);
  return reason ? [503, `${reason}\n`] : [200, "ok\n"];
}

/** A failed scrape must not take the data down with it. */
function answerSafely(server: Server, path: string | undefined): [status: number, body: string] {
  try {
    return answer(server, path);
  } catch (error) {
    server.log.error({ err: error }, "Could not answer on the metrics port");
    return [500, "internal error; see the node's log\n"];
  }
}

/** A connection listener that serves /metrics, /healthz and /readyz. */
export function metricsAcceptor(server: Server): (socket: Socket) => void {
  // An import would also load Node's whole HTTP client, through the module's lazy exports.
  const http = process
    .getBuiltinModule("node:http")
    .createServer((request, response) => {
      const [status, body] = answerSafely(server, request.url?.split("?")[0]);
      response.writeHead(status, { "content-type": "text/plain; version=0.0.4; charset=utf-8" }).end(body, "latin1");
    })
    .setTimeout(IDLE_TIMEOUT_MS);
  const open = new Set<Socket>();
  return (socket) => {
    // The oldest makes room, so that connections held open cannot keep a probe out.
    if (open.size >= MAX_CONNECTIONS) open.values().next().value?.destroy();
    open.add(socket.on("close", () => open.delete(socket)));
    http.emit("connection", socket);
  };
}
