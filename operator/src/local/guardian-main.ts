/**
 * A process that outlives its parent just long enough to clean up, however the parent ends.
 * Its input is a line `+PID` for each node started and `-PID` for each that has exited; its argument, a folder to remove.
 */
import { rmSync } from "node:fs";
import { createInterface } from "node:readline";

const [folder] = process.argv.slice(2);
const running = new Set<number>();

// Whoever signals every process of a session or a service means the nodes to end, and that is our job.
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => undefined);

for await (const line of createInterface({ input: process.stdin })) {
  const pid = Number(line.slice(1));
  if (line.startsWith("+") && pid > 1) running.add(pid);
  else running.delete(pid);
}

for (const pid of running) {
  try {
    // Each node leads a process group, which holds the children that a stock server forks.
    process.kill(process.platform === "win32" ? pid : -pid, "SIGKILL");
  } catch {
    // It had ended already.
  }
}
if (folder) rmSync(folder, { recursive: true, force: true, maxRetries: 10 });
