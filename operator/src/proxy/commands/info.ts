import type { Session } from "../client/session.ts";
import { decode, textOf } from "../wire/replies.ts";
import { allSucceeded, askEach } from "./fan-out.ts";
import { alone, type Handlers } from "./handler.ts";

/** The figures that add up over the shards. Any other is the first shard's. */
const ADDITIVE =
  /^(used_memory(_rss|_peak|_dataset|_overhead|_lua|_scripts)?|maxmemory|total_(?!system).*|instantaneous_.*|expired_keys|evicted_keys|keyspace_(hits|misses)|used_cpu_.*|blocked_clients|tracking_total_.*|rdb_changes_since_last_save)$/;
const ADDITIVE_PARTS = /^(keys|expires|subexpiry|calls|usec|rejected_calls|failed_calls|count)$/;

type Sections = Map<string, Map<string, string>>;

function add(a: string, b: string): string {
  const total = Number(a) + Number(b);
  return Number.isInteger(total) ? String(total) : total.toFixed(6);
}

/** For values such as `keys=1,expires=0`. */
function addParts(a: string, b: string): string {
  const others = new Map(b.split(",").map((part) => [part.split("=")[0], part.split("=")[1]]));
  return a.replace(/(\w+)=([\d.]+)/g, (part, name: string, value: string) =>
    ADDITIVE_PARTS.test(name) ? `${name}=${add(value, others.get(name) ?? "0")}` : part,
  );
}

function merge(texts: readonly string[]): Sections {
  const sections: Sections = new Map();
  for (const text of texts) {
    let fields = new Map<string, string>();
    for (const line of text.split("\r\n").filter(Boolean)) {
      if (line.startsWith("#")) {
        sections.set(line, (fields = sections.get(line) ?? new Map<string, string>()));
        continue;
      }
      const [name, value] = [line.slice(0, line.indexOf(":")), line.slice(line.indexOf(":") + 1)];
      const known = fields.get(name);
      if (known === undefined) fields.set(name, value);
      else if (ADDITIVE.test(name)) fields.set(name, add(known, value));
      else if (/^(db\d+$|cmdstat_|errorstat_)/.test(name)) fields.set(name, addParts(known, value));
    }
  }
  return sections;
}

function inHumanUnits(bytes: number): string {
  const power = Math.min(5, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return power === 0 ? `${bytes}B` : `${(bytes / 1024 ** power).toFixed(2)}${" KMGTP"[power]}`;
}

function render(sections: Sections, { others, connection, backend }: Session): string {
  const own: Record<string, string | number> = {
    redis_mode: "standalone",
    server_mode: "standalone",
    tcp_port: connection.dialled.port,
    connected_clients: others.size,
    // Some cluster clients insist on this, and a lone shard has no use for them.
    cluster_enabled: backend.map.isLone ? 0 : 1,
  };
  const parts = [...sections].map(([title, fields]) => {
    const lines = [...fields].map(([name, value]) => {
      const bytes = name.endsWith("_human") ? fields.get(name.slice(0, -"_human".length)) : undefined;
      return `${name}:${bytes === undefined ? (own[name] ?? value) : inHumanUnits(Number(bytes))}\r\n`;
    });
    return `${title}\r\n${lines.join("")}`;
  });
  return parts.join("\r\n");
}

export const infoCommands: Handlers = {
  info: alone(async (session, words) => {
    const replies = allSucceeded(await askEach(session, "primaries", words));
    const text = render(merge(replies.map((reply) => textOf(decode(reply)))), session);
    return session.encode((out) => out.verbatim(text));
  }),
};
