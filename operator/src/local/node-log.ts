import { closeSync, fstatSync, openSync, readSync } from "node:fs";

const TAIL_BYTES = 4096;

/** Why a node gave up, from the end of what it wrote. */
export function lastWords(output: string): string {
  const lines = output
    .split("\n")
    .map((line) => line.trim())
    .filter((line) => line !== "" && !/^(at |Node\.js v)/.test(line));
  // Stock servers quote a refused directive after `>>>`, and give the reason on the next line.
  const quoted = lines.findLastIndex((line) => line.startsWith(">>>"));
  if (quoted >= 0) return `${/[\w-]+/.exec(lines[quoted]!)?.[0]}: ${lines.slice(quoted + 1).join(" ")}`;
  return withoutPrefix(lines.at(-1) ?? "");
}

function withoutPrefix(line: string): string {
  try {
    return String((JSON.parse(line) as { msg?: unknown }).msg);
  } catch {
    return line.replace(/^(slotkeeper:|\d+:[A-Z] \d+ \w+ \d+ [\d:.]+ .) /, "");
  }
}

export function tail(file: string, offset: number): string {
  let descriptor: number;
  try {
    descriptor = openSync(file, "r");
  } catch {
    return "";
  }
  const buffer = Buffer.alloc(TAIL_BYTES);
  const length = readSync(descriptor, buffer, 0, TAIL_BYTES, Math.max(offset, fstatSync(descriptor).size - TAIL_BYTES));
  closeSync(descriptor);
  return buffer.toString("utf8", 0, length);
}
