import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { uptime } from "node:os";
import type { Surroundings } from "./core/replicator.ts";

export function randomId(): string {
  return randomBytes(20).toString("hex");
}

/** Where the kernel does not name its boot, the minute of it will do: a wrong "other boot" only errs towards waiting. */
function bootId(): string {
  try {
    return readFileSync("/proc/sys/kernel/random/boot_id", "latin1").slice(0, 8);
  } catch {
    return String(Math.round((Date.now() / 1000 - uptime()) / 60));
  }
}

export const THIS_MACHINE: Surroundings = { now: () => performance.now(), randomId, boot: bootId() };
