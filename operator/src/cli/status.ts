import { setTimeout as sleep } from "node:timers/promises";
import { ExitCode, exitOn, UsageError } from "./errors.ts";
import type { AddressOptions, KubernetesOptions, OutputOptions } from "./options.ts";
import { openSource, type StatusSource } from "./status-source.ts";
import { renderStatus, type StatusReport } from "./status-view.ts";
import { currentLook, harmless, interactive, print, printError, printJson, redraw } from "./terminal.ts";

const WATCH_INTERVAL_MS = 1000;

interface StatusOptions extends AddressOptions, KubernetesOptions, OutputOptions {
  watch?: boolean;
}

export async function run(options: StatusOptions, signal: AbortSignal, name: string | undefined): Promise<void> {
  if (name !== undefined && options.address) throw new UsageError("give a name or --address, not both");
  if (name?.includes(":")) throw new UsageError(`${name} is no resource's name; for an address, use --address ${name}`);
  exitOn(signal, options.watch ? 0 : ExitCode.interrupted);
  const source = await openSource(name, options);
  const report = await source.read();
  if (options.watch) await watch(source, report, options);
  else if (options.output === "json") printJson(report);
  else print(renderStatus(currentLook(), report));
}

/** A terminal shows one picture that is kept up to date. Anything else gets a new one, or a line of JSON, per change. */
async function watch(source: StatusSource, first: StatusReport, { output }: OutputOptions): Promise<never> {
  let shown = "";
  for (let found: StatusReport | Error = first; ;) {
    const text = found instanceof Error ? `${found.message}; trying again` : describe(found, output);
    if (interactive && output === "text") redraw(found instanceof Error ? harmless(text) : text);
    else if (text !== shown) (found instanceof Error ? printError : print)(text);
    shown = text;
    await sleep(WATCH_INTERVAL_MS);
    found = await source.read().catch((error: Error) => error);
  }
}

function describe(report: StatusReport, output: OutputOptions["output"]): string {
  return output === "json" ? JSON.stringify(report) : `${renderStatus(currentLook(), report)}\n`;
}
