import { setFlagsFromString } from "node:v8";

/**
 * Left alone, V8 sizes its heap by the host's memory, and lets garbage grow to several times the operator's live data.
 * Call this before the Kubernetes client is imported: loading it is what grows the heap first.
 */
export function keepHeapSmall(): void {
  setFlagsFromString("--optimize-for-size");
  setFlagsFromString("--semi-space-growth-factor=1");
}
