import { Connections } from "../backup/connections.ts";
import { formatEndpoint } from "../topology/link.ts";
import { inspectCluster } from "../topology/index.ts";
import { accessByAddress, withAdvice } from "./cluster-access.ts";
import type { AddressOptions } from "./options.ts";
import type { StatusSource } from "./status-source.ts";
import { reportOf } from "./status-view.ts";

export function addressSource(options: AddressOptions): StatusSource {
  const { addresses, username, password, tls } = accessByAddress(options);
  const address = addresses[0]!;
  const login = password === undefined ? undefined : { username, password };
  return {
    nameOf: (shard, ordinal) => `${ordinal === 0 ? "a primary" : "a replica"} for shard ${shard}`,
    visit: (node, job) =>
      Connections.during({ addresses, username, password, tls }, undefined, (nodes) =>
        job(nodes, node.address ?? address),
      ),
    async read() {
      try {
        return reportOf(formatEndpoint(address), await inspectCluster({ address, login, tls }));
      } catch (error) {
        throw withAdvice(error);
      }
    },
  };
}
