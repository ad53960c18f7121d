export interface LatencySample {
  readonly unixSeconds: number;
  milliseconds: number;
}

export interface LatencyHistory {
  /** Oldest first, one a second at most; never empty. */
  readonly samples: LatencySample[];
  worst: number;
}

const MAX_SAMPLES = 160;
const GRAPH_LEVELS = "_-=o#";

/** Spikes over `latency-monitor-threshold`, by the kind of event that caused them. */
export class LatencyMonitor {
  readonly events = new Map<string, LatencyHistory>();

  add(event: string, milliseconds: number, unixSeconds: number): void {
    const history = this.events.get(event) ?? { samples: [], worst: 0 };
    this.events.set(event, history);
    history.worst = Math.max(history.worst, milliseconds);
    const last = history.samples.at(-1);
    if (last?.unixSeconds === unixSeconds) last.milliseconds = Math.max(last.milliseconds, milliseconds);
    else if (history.samples.push({ unixSeconds, milliseconds }) > MAX_SAMPLES) history.samples.shift();
  }
}

export function drawHistory(event: string, { samples, worst }: LatencyHistory): string {
  const values = samples.map(({ milliseconds }) => milliseconds);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const level = (value: number): number => Math.round(((value - low) / (high - low || 1)) * (GRAPH_LEVELS.length - 1));
  const line = values.map((value) => GRAPH_LEVELS[level(value)]).join("");
  return `${event} - high ${high} ms, low ${low} ms (all time high ${worst} ms)\n${"-".repeat(80)}\n${line}\n`;
}

export function summarizeHistory(event: string, { samples, worst }: LatencyHistory): string {
  const average = Math.round(samples.reduce((sum, { milliseconds }) => sum + milliseconds, 0) / samples.length);
  const advice = event.endsWith("command") ? " SLOWLOG GET names the commands." : "";
  return `${event}: ${samples.length} latency spikes (average ${average} ms). Worst all time event ${worst} ms.${advice}\n`;
}
