import { join } from "node:path";

const PROGRAMS = process.env.SLOTKEEPER_TEST_PROGRAMS ?? "/opt/slotkeeper";

function installed(engine, version, title) {
  const program = (suffix) => join(PROGRAMS, `${engine}-${version}`, "bin", `${engine}-${suffix}`);
  return { engine, title, server: program("server"), cli: program("cli"), benchmark: program("benchmark") };
}

/**
 * Today's stock servers, where `.ci/install` puts them. `server` suits `startNode`, and `describeWith` names it when it
 * is missing. The older ones are "redis-server" and "valkey-server" on PATH.
 */
export const REDIS_8 = installed("redis", "8.8.0", "Redis 8.8");
export const VALKEY_9 = installed("valkey", "9.1.0", "Valkey 9.1");
export const CURRENT_SERVERS = [REDIS_8, VALKEY_9];
