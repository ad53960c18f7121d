import type { Settings } from "../cluster/environment.ts";
import type { Config } from "../config/config.ts";
import { BUS_PORT_OFFSET } from "../protocol/node-line.ts";
import { acceptedOn } from "../runtime/tls/mode.ts";

/** The port that the bus listens on. Throws when the default would be out of range. */
export function busPortOf({ values }: Config): number {
  const clientPort = values["tls-cluster"] ? values["tls-port"] : values.port;
  if (clientPort === 0) {
    const needed = values["tls-cluster"]
      ? "tls-cluster yes needs a tls-port"
      : "port 0 needs tls-cluster yes and a tls-port";
    throw new Error(`${needed}, since other nodes must be able to reach this one`);
  }
  const port = values["cluster-port"] || clientPort + BUS_PORT_OFFSET;
  if (port <= 0xffff) return port;
  throw new Error(
    `port ${clientPort} leaves no room for the cluster bus at ${port}; use 55535 or less, or set cluster-port`,
  );
}

function portsOf({ values }: Config): Pick<Settings, "port" | "secondaryPort" | "isTls"> {
  const isTls = values["tls-cluster"];
  const hasTlsAnnouncement = values["cluster-announce-tls-port"] !== 0;
  const announcedPort = values["cluster-announce-port"];
  // As in Redis, cluster-announce-port alone stands for whichever port the cluster uses.
  const tlsPort = values["cluster-announce-tls-port"] || announcedPort || values["tls-port"];
  const port = isTls ? tlsPort : announcedPort || values.port;
  if (values["tls-mode"] === "auto") {
    return { port, secondaryPort: !isTls ? 0 : hasTlsAnnouncement ? announcedPort : values.port, isTls };
  }
  const accepted = acceptedOn(values, isTls);
  return { port, secondaryPort: accepted === "both" ? port : 0, isTls: accepted !== "plain" };
}

export function settingsOf(config: Config): Settings {
  const { values } = config;
  return {
    ...portsOf(config),
    busPort: values["cluster-announce-bus-port"] || busPortOf(config),
    announceIp: values["cluster-announce-ip"],
    hostname: values["cluster-announce-hostname"],
    preferredEndpoint: values["cluster-preferred-endpoint-type"],
    nodeTimeout: values["cluster-node-timeout"],
    fastFailover: values["cluster-fast-failover"],
    restartHold: values["cluster-restart-hold"],
    replicaValidityFactor: values["cluster-replica-validity-factor"],
    replicaPingPeriod: values["repl-ping-replica-period"] * 1000,
    noFailover: values["cluster-replica-no-failover"],
    requireFullCoverage: values["cluster-require-full-coverage"],
    allowReplicaMigration: values["cluster-allow-replica-migration"],
    migrationBarrier: values["cluster-migration-barrier"],
  };
}
