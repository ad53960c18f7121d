import { choice, type Directive, flag, INT_MAX, integer, memory, text } from "../directive.ts";

export interface SavePoint {
  readonly seconds: number;
  readonly changes: number;
}

const savePoints: Directive<readonly SavePoint[]> = {
  variadic: true,
  initial: [
    { seconds: 3600, changes: 1 },
    { seconds: 300, changes: 100 },
    { seconds: 60, changes: 10_000 },
  ],
  parse(words) {
    if (words.join("") === "") return [];
    const points: SavePoint[] = [];
    for (let at = 0; at < words.length; at += 2) {
      const [seconds = "", changes = ""] = words.slice(at, at + 2);
      if (!/^[1-9]\d{0,14}$/.test(seconds) || !/^\d{1,15}$/.test(changes)) throw new Error("Invalid save parameters");
      points.push({ seconds: Number(seconds), changes: Number(changes) });
    }
    return points;
  },
  format: (points) => points.map(({ seconds, changes }) => `${seconds} ${changes}`).join(" "),
};

function baseName(directive: string, kind: string): (value: string) => void {
  return (value) => {
    if (value === "") throw new Error(`${directive} can't be empty`);
    if (/[/\\]/.test(value)) throw new Error(`${directive} can't be a path, just a ${kind}`);
  };
}

export const persistenceDirectives = {
  /** Absolute once the configuration is loaded. */
  dir: text(".", { protected: true }),
  dbfilename: text("dump.rdb", { protected: true, check: baseName("dbfilename", "filename") }),
  save: savePoints,
  "stop-writes-on-bgsave-error": flag(true),
  /** Whose form hash-field deadlines take in files and DUMP, since neither server reads the other's. */
  "rdb-dialect": choice("redis", ["redis", "valkey"]),
  rdbcompression: flag(true, { inert: true }),
  rdbchecksum: flag(true, { immutable: true, inert: true }),
  "rdb-del-sync-files": flag(false, { inert: true }),
  "rdb-save-incremental-fsync": flag(true, { inert: true }),
  "sanitize-dump-payload": choice("no", ["no", "yes", "clients"], { inert: true }),

  appendonly: flag(false),
  appendfsync: choice("everysec", ["everysec", "always", "no"]),
  appendfilename: text("appendonly.aof", { immutable: true, check: baseName("appendfilename", "filename") }),
  appenddirname: text("appendonlydir", { immutable: true, check: baseName("appenddirname", "dirname") }),
  "no-appendfsync-on-rewrite": flag(false),
  "auto-aof-rewrite-percentage": integer(100, { max: INT_MAX }),
  "auto-aof-rewrite-min-size": memory(64 * 1024 * 1024),
  "aof-load-truncated": flag(true),
  "aof-use-rdb-preamble": flag(true, { inert: true }),
  "aof-timestamp-enabled": flag(false),
  "aof-rewrite-incremental-fsync": flag(true, { inert: true }),
  "aof-disable-auto-gc": flag(false),
};
