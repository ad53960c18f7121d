import { REDIS_VERSION, slotkeeperVersion } from "../runtime/identity.ts";

const HELP = `Usage: slotkeeper node [FILE.conf] [-] [--directive value ...]

Runs one cluster node in the foreground. It takes redis-server's file syntax, flags and directives.
Flags override the file, and "-" reads further directives from standard input.

Examples:
  slotkeeper node --port 7000 --dir ./7000
  slotkeeper node redis.conf --maxmemory 1gb --metrics-port 9121
  slotkeeper node --cluster-enabled no
`;

/** What to print instead of starting, when the arguments only ask for help or the version. */
export function usageAnswer([first]: readonly string[]): string | undefined {
  if (first === "--help" || first === "-h") return HELP;
  return first === "--version" || first === "-v"
    ? `Slotkeeper ${slotkeeperVersion()} server v=${REDIS_VERSION}\n`
    : undefined;
}
