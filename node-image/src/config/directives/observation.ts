import { flag, integer, list, scalar } from "../directive.ts";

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

export const observationDirectives = {
  "notify-keyspace-events": scalar("", parseKeyspaceEvents, String),
  "tracking-table-max-keys": integer(1_000_000),
  "slowlog-log-slower-than": integer(10_000, { min: -1 }),
  "slowlog-max-len": integer(128),
  "latency-monitor-threshold": integer(0),
  "latency-tracking": flag(true),
  "latency-tracking-info-percentiles": list([50, 99, 99.9], (words) => words.map(parsePercentile)),
};
