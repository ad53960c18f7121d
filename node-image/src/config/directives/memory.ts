import { choice, flag, INT_MAX, integer, memory } from "../directive.ts";

const inert = { inert: true } as const;

export const memoryDirectives = {
  maxmemory: memory(0, { max: 2n ** 64n - 1n }),
  "maxmemory-policy": choice("noeviction", [
    "volatile-lru",
    "volatile-lfu",
    "volatile-random",
    "volatile-ttl",
    "allkeys-lru",
    "allkeys-lfu",
    "allkeys-random",
    "noeviction",
  ]),
  "maxmemory-samples": integer(5, { min: 1, max: INT_MAX }),
  "maxmemory-eviction-tenacity": integer(10, { max: 100 }),
  "lfu-log-factor": integer(10, { max: INT_MAX }),
  "lfu-decay-time": integer(1, { max: INT_MAX }),
  "active-expire-effort": integer(1, { min: 1, max: 10 }),

  "hash-max-listpack-entries": integer(512, { alias: "hash-max-ziplist-entries" }),
  "hash-max-listpack-value": memory(64, { alias: "hash-max-ziplist-value" }),
  "list-max-listpack-size": integer(-2, { min: -(2 ** 31), max: INT_MAX, alias: "list-max-ziplist-size", ...inert }),
  "set-max-intset-entries": integer(512),
  "zset-max-listpack-entries": integer(128, { alias: "zset-max-ziplist-entries" }),
  "zset-max-listpack-value": memory(64, { alias: "zset-max-ziplist-value" }),
  "stream-node-max-bytes": memory(4096),
  "stream-node-max-entries": integer(100),
  "hll-sparse-max-bytes": memory(3000),

  "list-compress-depth": integer(0, { max: INT_MAX, ...inert }),
  "lazyfree-lazy-eviction": flag(false, inert),
  "lazyfree-lazy-expire": flag(false, inert),
  "lazyfree-lazy-server-del": flag(false, inert),
  "lazyfree-lazy-user-del": flag(false, inert),
  "lazyfree-lazy-user-flush": flag(false, inert),
  activerehashing: flag(true, inert),
  activedefrag: flag(false, inert),
  "active-defrag-cycle-min": integer(1, { min: 1, max: 99, ...inert }),
  "active-defrag-cycle-max": integer(25, { min: 1, max: 99, ...inert }),
  "active-defrag-ignore-bytes": memory(100 * 1024 * 1024, { min: 1, ...inert }),
  "active-defrag-max-scan-fields": integer(1000, { min: 1, ...inert }),
  "active-defrag-threshold-lower": integer(10, { max: 1000, ...inert }),
  "active-defrag-threshold-upper": integer(100, { max: 1000, ...inert }),
  "jemalloc-bg-thread": flag(true, inert),
};
