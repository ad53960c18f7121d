import type { Call } from "../call.ts";
import type { Command } from "../command.ts";

export interface HotKeyOptions {
  cpu: boolean;
  net: boolean;
  /** How many keys to report. */
  count: number;
  seconds: number;
  /** One command in this many is looked at. */
  ratio: number;
  slots: ReadonlySet<number> | undefined;
}

const KEPT_KEYS = 1024;

/** One cost: its totals, and the keys that have most of it, in bounded memory. */
class Tally {
  all = 0;
  selected = 0;
  sampled = 0;
  private byKey = new Map<string, number>();

  add(name: string, cost: number): void {
    this.byKey.set(name, (this.byKey.get(name) ?? 0) + cost);
    // A key that is hot stays in the upper half, and so loses nothing.
    if (this.byKey.size === 2 * KEPT_KEYS) this.byKey = new Map(this.ranked().slice(0, KEPT_KEYS));
  }

  top(count: number): [string, number][] {
    return this.ranked()
      .slice(0, count)
      .map(([name, cost]) => [name, Math.ceil(cost)]);
  }

  private ranked(): [string, number][] {
    return [...this.byKey].sort(([, a], [, b]) => b - a);
  }
}

/** One session of HOTKEYS. A command's cost is shared among its keys. */
export class HotKeys {
  active = true;
  readonly options: HotKeyOptions;
  readonly time = new Tally();
  readonly traffic = new Tally();
  readonly startedAt = Date.now();
  private readonly cpuAtStart = process.cpuUsage();
  private final: HotKeys["elapsed"] | undefined = undefined;
  private readonly timer: NodeJS.Timeout | undefined;

  constructor(options: HotKeyOptions) {
    this.options = options;
    if (options.seconds !== Infinity) this.timer = setTimeout(() => this.stop(), options.seconds * 1000);
  }

  /** All in milliseconds. */
  get elapsed(): { milliseconds: number; user: number; system: number } {
    const { user, system } = process.cpuUsage(this.cpuAtStart);
    return (
      this.final ?? {
        milliseconds: Date.now() - this.startedAt,
        user: Math.floor(user / 1000),
        system: Math.floor(system / 1000),
      }
    );
  }

  stop(): void {
    clearTimeout(this.timer);
    this.final = this.elapsed;
    this.active = false;
  }

  note(call: Call, command: Command, microseconds: number, bytes: number): void {
    const { options, time, traffic } = this;
    const keys = command.routesByChannel ? [] : command.keysOf(call);
    if (keys.length === 0) return;
    time.all += microseconds;
    traffic.all += bytes;
    if (options.slots?.has(call.slot) === false) return;
    time.selected += microseconds;
    traffic.selected += bytes;
    if (Math.random() * options.ratio >= 1) return;
    time.sampled += microseconds;
    traffic.sampled += bytes;
    for (const { index } of keys) {
      if (options.cpu) time.add(call.text(index), microseconds / keys.length);
      if (options.net) traffic.add(call.text(index), bytes / keys.length);
    }
  }
}
