export const ExitCode = { failure: 1, usage: 2, interrupted: 130 } as const;

/** The command line itself is wrong. */
export class UsageError extends Error {}

/** For a command that changes nothing, and so has nothing to finish first. */
export function exitOn(signal: AbortSignal, code: number): void {
  if (signal.aborted) process.exit(code);
  signal.addEventListener("abort", () => process.exit(code));
}
