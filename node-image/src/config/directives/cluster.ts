import { parseOutsideAddresses } from "../../protocol/outside-addresses.ts";
import { bytes, choice, flag, INT_MAX, integer, memory, PORT_RANGE, text } from "../directive.ts";

function checkHostname(value: string): void {
  if (value.length >= 256) throw new Error("Hostnames must be less than 256 characters");
  if (/[^a-zA-Z0-9.-]/.test(value))
    throw new Error("Hostnames may only contain alphanumeric characters, hyphens or dots");
}

function checkAnnouncedIp(value: string): void {
  if (!/^[\w.:%-]{0,45}$/.test(value)) throw new Error("argument must be an IP address of at most 45 characters");
}

export const clusterDirectives = {
  "cluster-enabled": flag(true, { immutable: true }),
  "cluster-config-file": text("nodes.conf", { immutable: true }),
  "cluster-databases": integer(1, { min: 1, max: INT_MAX, immutable: true }),
  "cluster-port": integer(0, { ...PORT_RANGE, immutable: true }),
  "cluster-secret": bytes("", { secret: true }),
  "cluster-secret-previous": bytes("", { secret: true }),
  "cluster-secret-required": flag(true),
  "cluster-fast-failover": flag(true),
  "cluster-restart-hold": flag(false),
  "cluster-sync-timeout": integer(5000, { min: 100, max: INT_MAX }),
  "cluster-node-timeout": integer(15_000),
  "cluster-replica-validity-factor": integer(10, { max: INT_MAX, alias: "cluster-slave-validity-factor" }),
  "cluster-replica-no-failover": flag(false, { alias: "cluster-slave-no-failover" }),
  "cluster-migration-barrier": integer(1, { max: INT_MAX }),
  "cluster-allow-replica-migration": flag(true),
  "cluster-require-full-coverage": flag(true),
  "cluster-allow-cross-slot-keys": flag(false),
  "cluster-outside-port": integer(0, { ...PORT_RANGE, immutable: true }),
  "cluster-outside-addresses": text("", { check: parseOutsideAddresses }),
  "cluster-allow-reads-when-down": flag(false),
  "cluster-allow-pubsubshard-when-down": flag(true),
  "cluster-link-sendbuf-limit": memory(0),
  "cluster-slot-migration-max-bytes-per-second": memory(0),
  "cluster-announce-ip": text("", { check: checkAnnouncedIp }),
  "cluster-announce-hostname": text("", { check: checkHostname }),
  "cluster-announce-port": integer(0, PORT_RANGE),
  "cluster-announce-tls-port": integer(0, PORT_RANGE),
  "cluster-announce-bus-port": integer(0, PORT_RANGE),
  "cluster-preferred-endpoint-type": choice("ip", ["ip", "hostname", "unknown-endpoint"]),
};
