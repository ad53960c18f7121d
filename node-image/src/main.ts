import { realpathSync } from "node:fs";
import { loadConfig } from "./config/config.ts";
import { reasonOf } from "./protocol/thrown.ts";
import { createLogger } from "./runtime/log.ts";
import { tuneV8 } from "./runtime/v8-flags.ts";
import { Server } from "./server/server.ts";
import { usageAnswer } from "./server/usage.ts";

/** Runs a node in this process, with redis-server's arguments. Whatever stops the start is told in one line. */
export async function runNode(argv: readonly string[]): Promise<void> {
  const answer = usageAnswer(argv);
  if (answer) return void process.stdout.write(answer);
  tuneV8();
  try {
    const config = loadConfig(argv);
    await new Server(config, createLogger(config)).lifecycle.start();
  } catch (error) {
    process.stderr.write(`slotkeeper: ${reasonOf(error)}\n`);
    process.exit(1);
  }
}

if (process.argv[1] && realpathSync(process.argv[1]) === import.meta.filename) await runNode(process.argv.slice(2));
