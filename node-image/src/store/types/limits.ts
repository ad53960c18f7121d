/** Up to which size collections stay packed, under the names of the directives that set it. */
export const DEFAULT_LIMITS = {
  "hash-max-listpack-entries": 512,
  "hash-max-listpack-value": 64,
  "set-max-intset-entries": 512,
  "set-max-listpack-entries": 128,
  "set-max-listpack-value": 64,
  "zset-max-listpack-entries": 128,
  "zset-max-listpack-value": 64,
  "stream-node-max-bytes": 4096,
  "stream-node-max-entries": 100,
};

export type PackingLimits = Readonly<typeof DEFAULT_LIMITS>;
