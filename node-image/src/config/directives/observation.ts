import { flag, INT_MAX, integer, list, memory, parseChoice, scalar } from "../directive.ts";

const EVENT_CLASSES = "g$lshzxetda";

/** The canonical spelling of a set of event classes, in which `A` stands for all the ordinary ones. */
function parseKeyspaceEvents(word: string): string {
  if (/[^Ag$lshzxetdanocKEmSTIV]/.test(word))
    throw new Error("Invalid event class character. Use 'Ag$lshzxeKEtmdnocaSTIV'.");
  const given = word.replaceAll("A", EVENT_CLASSES);
  const chosen = (letters: string): string => letters.replace(/./g, (letter) => (given.includes(letter) ? letter : ""));
  return chosen(`${EVENT_CLASSES}nocKEmSTIV`).replace(EVENT_CLASSES, "A");
}

function parsePercentile(word: string): number {
  if (!/^-?\d+(\.\d+)?$/.test(word)) throw new Error("Invalid latency-tracking-info-percentiles parameters");
  if (Number(word) < 0 || Number(word) > 100) {
    throw new Error("latency-tracking-info-percentiles parameters should sit between [0.0,100.0]");
  }
  return Number(Number(word).toFixed(6));
}

function parseSlotMetrics(words: readonly string[]): string[] {
  const given = (words.length > 0 ? words : [""]).map((word) => parseChoice(word, ["no", "yes", "cpu", "net", "mem"]));
  const metrics = given.includes("yes")
    ? ["yes"]
    : (["cpu", "net", "mem"] as const).filter((name) => given.includes(name));
  return metrics.length > 0 ? metrics : ["no"];
}

export const observationDirectives = {
  "notify-keyspace-events": scalar("", parseKeyspaceEvents, String),
  "tracking-table-max-keys": integer(1_000_000),
  "slowlog-log-slower-than": integer(10_000, { min: -1, alias: "commandlog-execution-slower-than" }),
  "slowlog-max-len": integer(128, { alias: "commandlog-slow-execution-max-len" }),
  "slowlog-entry-max-argc": integer(32, { min: 2, max: INT_MAX }),
  "slowlog-entry-max-string-len": memory(128, { min: 1 }),
  "commandlog-request-larger-than": integer(1024 * 1024, { min: -1 }),
  "commandlog-reply-larger-than": integer(1024 * 1024, { min: -1 }),
  "commandlog-large-request-max-len": integer(128),
  "commandlog-large-reply-max-len": integer(128),
  "cluster-slot-stats-enabled": list(["no"], parseSlotMetrics),
  "latency-monitor-threshold": integer(0),
  "latency-tracking": flag(true),
  "latency-tracking-info-percentiles": list([50, 99, 99.9], (words) => words.map(parsePercentile)),
};
