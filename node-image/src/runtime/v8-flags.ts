import { setFlagsFromString } from "node:v8";

export function tuneV8(): void {
  // Commands leave next to nothing alive on the heap, so a young generation that grew would only take up 30 MiB.
  setFlagsFromString("--semi-space-growth-factor=1");
  // So little survives that waiting for a helper thread to get a processor takes longer than the work.
  setFlagsFromString("--no-parallel-scavenge");
  // Otherwise the code for a type is compiled again whenever a collection finds no value of that type.
  setFlagsFromString("--retain-maps-for-n-gc=1000000");
  // A command passes through many small functions, and the usual budget leaves most of them as calls.
  setFlagsFromString("--max-inlined-bytecode-size-cumulative=2000");
}
