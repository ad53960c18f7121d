import { collectDefaultMetrics, Counter, Gauge, Registry } from "prom-client";
import type { Proxy } from "./proxy.ts";

/** The proxy keeps plain numbers, which are read at each scrape. */
export function metricsOf(proxy: Proxy): Registry {
  const registry = new Registry();
  const { counts, links, map } = proxy.backend;
  const named = (name: string, help: string) => ({ name: `slotkeeper_proxy_${name}`, help, registers: [registry] });
  const gauge = (name: string, help: string, read: () => number) => {
    const metric: Gauge = new Gauge({ ...named(name, help), collect: () => metric.set(read()) });
  };
  const counter = (name: string, help: string, read: () => number) => {
    const collect = () => (metric.reset(), metric.inc(read()));
    const metric: Counter = new Counter({ ...named(`${name}_total`, help), collect });
  };
  gauge("clients", "Connected clients.", () => proxy.sessions.size);
  gauge("links", "Connections to nodes.", () => links.count);
  gauge("primaries", "Primaries that own slots.", () => map.primaries.filter(({ hasSlots }) => hasSlots).length);
  gauge("buffered_bytes", "Commands and replies that are held for clients.", () => proxy.counts.bufferedBytes);
  counter("connections", "Clients that have connected.", () => proxy.counts.accepted);
  counter("dropped_clients", "Clients that were closed for their buffers.", () => proxy.counts.dropped);
  counter("commands", "Commands from clients.", () => counts.commands);
  counter("redirects", "MOVED and ASK replies that were followed.", () => counts.redirects);
  counter("retries", "Commands that were put off because a node was down or not ready.", () => counts.retries);
  counter("unconfirmed", "Writes whose node was lost before it answered.", () => counts.unconfirmed);
  counter("unavailable", "Commands that were given up, and did not run.", () => counts.unavailable);
  collectDefaultMetrics({ register: registry });
  return registry;
}
