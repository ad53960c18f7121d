import { openSync } from "node:fs";
import { resolve } from "node:path";
import { destination, type Logger, pino, stdTimeFunctions } from "pino";
import type { Config } from "../config/config.ts";
import { reasonOf } from "../protocol/thrown.ts";

export type { Logger };

const LEVELS = { debug: "trace", verbose: "debug", notice: "info", warning: "warn", nothing: "silent" } as const;
const STANDARD_OUTPUT = 1;

function openLog({ values }: Config): number {
  if (values.logfile === "") return STANDARD_OUTPUT;
  try {
    return openSync(resolve(values.dir, values.logfile), "a");
  } catch (cause) {
    throw new Error(`logfile: ${reasonOf(cause)}; use --logfile "" for standard output`, { cause });
  }
}

/** JSON lines on standard output or in `logfile`, at a level that follows `loglevel`. */
export function createLogger(config: Config): Logger {
  // Synchronous, so that the last line before a crash is written; a full disk drops lines and nothing else.
  const output = destination({ dest: openLog(config), sync: true, maxLength: 1024 * 1024 });
  output.on("error", () => {});
  const log = pino(
    {
      level: LEVELS[config.values.loglevel],
      base: { pid: process.pid },
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    output,
  );
  config.onChange("loglevel", () => {
    log.level = LEVELS[config.values.loglevel];
  });
  if (config.inert.length > 0) {
    const notice = `These directives have no effect here: ${config.inert.join(", ")}`;
    log.warn(notice);
    // Whoever counted on `daemonize` is watching the terminal, not the file.
    if (config.values.logfile !== "") process.stderr.write(`slotkeeper: ${notice}\n`);
  }
  return log;
}
