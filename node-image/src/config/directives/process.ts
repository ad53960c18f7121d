import { choice, flag, INT_MAX, integer, list, parseChoice, parseInteger, text } from "../directive.ts";

const SHUTDOWN_FLAGS = ["default", "save", "nosave", "now", "force", "safe", "failover"] as const;
const SYSLOG_FACILITIES = ["user", ...Array.from({ length: 8 }, (_, index) => `local${index}`)];
const unused = { immutable: true, inert: true } as const;

const shutdownFlags = list<(typeof SHUTDOWN_FLAGS)[number]>(["default"], (words) => {
  const given = (words.length > 0 ? words : [""]).map((word) => parseChoice(word, SHUTDOWN_FLAGS));
  if (given.includes("save") && given.includes("nosave")) {
    throw new Error("shutdown options SAVE and NOSAVE can't be used simultaneously");
  }
  const flags = SHUTDOWN_FLAGS.filter((name) => name !== "default" && given.includes(name));
  return flags.length > 0 ? flags : ["default"];
});

function parseScoreAdjustments(words: readonly string[]): number[] {
  if (words.length !== 3) throw new Error("wrong number of arguments");
  return words.map((word) => Number(parseInteger(word)));
}

function checkOneLine(value: string): void {
  if (/[^ -~]/.test(value)) throw new Error("argument must be printable ASCII");
}

export const processDirectives = {
  loglevel: choice("notice", ["debug", "verbose", "notice", "warning", "nothing"]),
  logfile: text("", { immutable: true }),
  pidfile: text("", { immutable: true }),
  databases: integer(16, { min: 1, max: INT_MAX, immutable: true }),
  "availability-zone": text("", { check: checkOneLine }),
  "import-mode": flag(false),
  "shutdown-timeout": integer(10, { max: INT_MAX }),
  "shutdown-on-sigint": shutdownFlags,
  "shutdown-on-sigterm": shutdownFlags,
  "busy-reply-threshold": integer(5000, { alias: "lua-time-limit" }),

  hz: integer(10, { max: INT_MAX, inert: true }),
  "dynamic-hz": flag(true, { inert: true }),
  daemonize: flag(false, unused),
  supervised: choice("no", ["upstart", "systemd", "auto", "no"], unused),
  "always-show-logo": flag(false, unused),
  "set-proc-title": flag(true, unused),
  "proc-title-template": text("{title} {listen-addr} {server-mode}", { inert: true }),
  "syslog-enabled": flag(false, unused),
  /** Nothing is sent to syslog, but CONFIG GET shows this label, and the operator knows its nodes by it. */
  "syslog-ident": text("redis", { immutable: true }),
  "syslog-facility": choice("local0", SYSLOG_FACILITIES, unused),
  "crash-log-enabled": flag(true, { inert: true }),
  "crash-memcheck-enabled": flag(true, { inert: true }),
  "ignore-warnings": text("", { inert: true }),
  "disable-thp": flag(true, unused),
  "oom-score-adj": choice("no", ["no", "yes", "relative", "absolute"], { inert: true }),
  "oom-score-adj-values": list([0, 200, 800], parseScoreAdjustments, { inert: true }),
  server_cpulist: text("", { ...unused, alias: "server-cpulist" }),
  bio_cpulist: text("", { ...unused, alias: "bio-cpulist" }),
  aof_rewrite_cpulist: text("", { ...unused, alias: "aof-rewrite-cpulist" }),
  bgsave_cpulist: text("", { ...unused, alias: "bgsave-cpulist" }),
};
