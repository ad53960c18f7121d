/**
 * What clients do. `next` gives an operation on a register: `get`, `del`, or `set` with a value that is used once.
 * `commands` spells those in Redis's words, and the audit after each fault reads the keys of that round.
 */

const names = (prefix, count) => Array.from({ length: count }, (_, index) => `${prefix}:${index}`);

function registers(keys, commands) {
  const next = (random, { unique }) => {
    const [key, f] = [random.pick(keys), random.pick(["set", "set", "set", "del", "get", "get"])];
    return { key, f, ...(f === "set" && { value: unique }) };
  };
  return { keysIn: () => keys, commands, next };
}

const STRINGS = { get: (key) => ["GET", key], set: (key, value) => ["SET", key, value], del: (key) => ["DEL", key] };

export const WORKLOADS = {
  /** Enough keys that one which a fault loses is still lost at the audit. */
  strings: registers(names("string", 600), STRINGS),
  /** Few keys, so that clients overlap on them. */
  contended: registers(names("contended", 4), STRINGS),
  hashes: registers(names("hash", 200), {
    ...STRINGS,
    get: (key) => ["HGET", key, "field"],
    set: (key, value) => ["HSET", key, "field", value, value, ""],
  }),
};
