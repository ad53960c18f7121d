import {
  type Directive,
  flag,
  INT_MAX,
  integer,
  list,
  memory,
  parseMemory,
  PORT_RANGE,
  scalar,
  text,
} from "../directive.ts";

export interface OutputLimit {
  readonly hard: number;
  readonly soft: number;
  readonly softSeconds: number;
}
export type OutputLimits = Readonly<Record<"normal" | "replica" | "pubsub", OutputLimit>>;

const MB = 1024 * 1024;

function parseOutputLimit([hard = "", soft = "", seconds = ""]: readonly string[]): OutputLimit {
  try {
    if (!/^\d{1,10}$/.test(seconds)) throw new Error("not a number of seconds");
    return { hard: Number(parseMemory(hard)), soft: Number(parseMemory(soft)), softSeconds: Number(seconds) };
  } catch (cause) {
    throw new Error("Error in hard, soft or soft_seconds setting in buffer limit configuration.", { cause });
  }
}

function outputLimitLines(limits: OutputLimits): string[][] {
  return Object.entries(limits).map(([kind, { hard, soft, softSeconds }]) => [
    kind === "replica" ? "slave" : kind,
    ...[hard, soft, softSeconds].map((value) => String(BigInt(value))),
  ]);
}

const outputLimits: Directive<OutputLimits> = {
  variadic: true,
  initial: {
    normal: { hard: 0, soft: 0, softSeconds: 0 },
    replica: { hard: 256 * MB, soft: 64 * MB, softSeconds: 60 },
    pubsub: { hard: 32 * MB, soft: 8 * MB, softSeconds: 60 },
  },
  parse(words, current) {
    if (words.length % 4 !== 0) throw new Error("Wrong number of arguments in buffer limit configuration.");
    const limits = { ...current };
    for (let at = 0; at < words.length; at += 4) {
      const kind = words[at]?.toLowerCase().replace(/^slave$/, "replica");
      if (kind !== "normal" && kind !== "replica" && kind !== "pubsub") {
        throw new Error("Invalid client class specified in buffer limit configuration.");
      }
      limits[kind] = parseOutputLimit(words.slice(at + 1, at + 4));
    }
    return limits;
  },
  format: (limits) => outputLimitLines(limits).flat().join(" "),
  lines: outputLimitLines,
};

function parseBindAddresses(words: readonly string[]): readonly string[] {
  if (words.length > 16) throw new Error("Too many bind addresses specified.");
  if (words.some((word) => !/^[\w.:*%-]+$/.test(word))) throw new Error("argument must be a list of addresses");
  return words;
}

function parsePermissions(word: string): number {
  if (!/^0*[0-7]{1,3}$/.test(word)) throw new Error("argument couldn't be parsed as an octal number");
  return Number.parseInt(word, 8);
}

/** Bytes, or a negative number for a percentage of `maxmemory`. */
function parseClientMemory(word: string): number {
  if (/^(\d{1,2}|100)%$/.test(word)) return 0 - Number.parseInt(word, 10);
  if (word.endsWith("%")) throw new Error("percentage argument must be less or equal to 100");
  return Number(parseMemory(word));
}

export const networkDirectives = {
  port: integer(6379, { ...PORT_RANGE, immutable: true }),
  /** `*` and `::*` are every address; a leading `-` makes an address optional. */
  bind: list(["*", "-::*"], parseBindAddresses, { immutable: true }),
  "bind-source-addr": text(""),
  unixsocket: text("", { immutable: true }),
  unixsocketperm: scalar(0, parsePermissions, (mode) => mode.toString(8), { immutable: true }),
  "metrics-port": integer(0, { ...PORT_RANGE, immutable: true }),
  "tcp-backlog": integer(511, { max: INT_MAX, immutable: true }),
  "tcp-keepalive": integer(300, { max: INT_MAX }),
  timeout: integer(0, { max: INT_MAX }),
  maxclients: integer(10_000, { min: 1, max: 2 ** 32 - 1 }),
  "maxmemory-clients": scalar(0, parseClientMemory, (value) => (value < 0 ? `${-value}%` : String(BigInt(value)))),
  "client-output-buffer-limit": outputLimits,
  "client-query-buffer-limit": memory(1024 * MB, { min: MB }),
  "proto-max-bulk-len": memory(512 * MB, { min: MB }),
  "socket-mark-id": integer(0, { max: 2 ** 32 - 1, immutable: true, inert: true }),
  "io-threads": integer(1, { min: 1, max: 256, immutable: true, inert: true }),
  "io-threads-do-reads": flag(false, { immutable: true, inert: true }),
};
