/** Turns the fields of INFO and CLUSTER INFO into Prometheus's text format, under redis_exporter's names. */

import { LINK_FIELDS, PLAIN_FIELDS } from "./fields.ts";

type Labels = Readonly<Record<string, string | undefined>>;

export interface Sample {
  readonly name: string;
  readonly help: string;
  readonly value: number;
  readonly labels?: Labels;
}

const STATES: Readonly<Record<string, number>> = { ok: 1, up: 1, err: 0, fail: 0, down: 0 };

function sample(name: string, help: string, text: string | undefined, labels: Labels = {}, divisor = 1): Sample {
  return { name: `redis_${name}`, help, value: (STATES[text ?? ""] ?? Number(text)) / divisor, labels };
}

/** The samples of a field such as `db0:keys=1,expires=0`. */
function compoundSamples(field: string, text: string): Sample[] {
  const parts: Labels = Object.fromEntries(text.split(",").map((part) => part.split("=")));
  const subject = field.slice(field.indexOf("_") + 1);
  if (field.startsWith("cmdstat_")) {
    return [
      sample("commands_total", "Calls of each command.", parts.calls, { cmd: subject }),
      sample("commands_duration_seconds_total", "Time spent in each command.", parts.usec, { cmd: subject }, 1e6),
      sample("commands_rejected_calls_total", "Calls refused before they ran.", parts.rejected_calls, { cmd: subject }),
      sample("commands_failed_calls_total", "Calls that ran and gave an error.", parts.failed_calls, { cmd: subject }),
    ];
  }
  if (field.startsWith("latency_percentiles_usec_")) {
    const cmd = field.slice("latency_percentiles_usec_".length);
    return Object.entries(parts).map(([at, value]) =>
      sample("latency_percentiles_usec", "How long each command takes.", value, { cmd, quantile: at.slice(1) }),
    );
  }
  if (field.startsWith("errorstat_"))
    return [sample("errors_total", "Errors sent to clients, by code.", parts.count, { err: subject })];
  if (/^db\d+$/.test(field)) {
    return [
      sample("db_keys", "Keys on this node.", parts.keys, { db: field }),
      sample("db_keys_expiring", "Keys that have a deadline.", parts.expires, { db: field }),
      sample(
        "db_avg_ttl_seconds",
        "The mean time left to keys that have a deadline.",
        parts.avg_ttl,
        { db: field },
        1000,
      ),
    ];
  }
  if (!/^slave\d+$/.test(field)) return [];
  const replica = { slave_ip: parts.ip, slave_port: parts.port, slave_state: parts.state };
  return [
    sample("connected_slave_offset_bytes", "The offset that a replica has acknowledged.", parts.offset, replica),
    sample("connected_slave_lag_seconds", "Time since a replica's last acknowledgement.", parts.lag, replica),
  ];
}

/** `info` is `field:value` lines. */
export function samplesOf(info: string): Sample[] {
  // INFO leaves an empty database out, but a graph should show its zero.
  const fields = new Map([["db0", "keys=0,expires=0,avg_ttl=0"]]);
  for (const [, field = "", text = ""] of info.matchAll(/^([^#:\r\n]+):(.*)$/gm)) fields.set(field, text);
  const pick = (...names: string[]): Labels => Object.fromEntries(names.map((name) => [name, fields.get(name)]));
  const identity = pick("role", "redis_version", "redis_mode", "os", "maxmemory_policy", "tcp_port", "run_id");
  const samples = [...fields].flatMap(([field, text]) => {
    const [plain, ofLink] = [PLAIN_FIELDS.get(field), LINK_FIELDS.get(field)];
    if (ofLink) return [sample(ofLink[1] ?? field, ofLink[0], text, pick("master_host", "master_port"))];
    return plain ? [sample(plain[1] ?? field, plain[0], text)] : compoundSamples(field, text);
  });
  samples.push(sample("config_maxmemory", "The maxmemory directive.", fields.get("maxmemory")));
  return [
    sample("up", "Always 1.", "1"),
    sample("instance_info", "The node's role and version, as labels.", "1", identity),
    ...samples,
  ];
}

function formatLabels(labels: Labels = {}): string {
  const escape = (text = ""): string => text.replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n");
  const pairs = Object.entries(labels).map(([name, text]) => `${name}="${escape(text)}"`);
  return pairs.length > 0 ? `{${pairs.join(",")}}` : "";
}

function typeOf(name: string): string {
  if (name.includes("_percentiles_")) return "summary";
  return name.endsWith("_total") ? "counter" : "gauge";
}

export function formatSamples(samples: readonly Sample[]): string {
  const families = Map.groupBy(samples, ({ name }) => name);
  const lines = [...families].flatMap(([name, members]) => [
    `# HELP ${name} ${members[0]!.help}`,
    `# TYPE ${name} ${typeOf(name)}`,
    ...members.map(({ labels, value }) => `${name}${formatLabels(labels)} ${value}`),
  ]);
  return `${lines.join("\n")}\n`;
}
