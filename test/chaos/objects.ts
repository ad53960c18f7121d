/**
 * Workloads for the linearizability checker, whose models are in `porcupine/models.go`. Each fault gets keys of its own,
 * since every command that was never answered doubles the search.
 */

const ACQUIRE = `if redis.call('HSETNX', KEYS[1], 'holder', ARGV[1]) == 0 then return 0 end
return redis.call('HINCRBY', KEYS[1], 'token', 1)`;
const RELEASE = `if redis.call('HGET', KEYS[1], 'holder') ~= ARGV[1] then return 0 end
return redis.call('HDEL', KEYS[1], 'holder')`;
const KEYS_A_ROUND = 6;

function objects(prefix, model, mix, commands) {
  const keysIn = (round) => Array.from({ length: KEYS_A_ROUND }, (_, index) => `${prefix}:${round}:${index}`);
  const next = (random, { round, client, unique }) => {
    return { key: random.pick(keysIn(round)), f: random.pick(mix), argument: model === "lock" ? client : unique };
  };
  return { model, keysIn, next, commands };
}

const get = (key) => ["GET", key];
const LIST = {
  get: (key) => ["LRANGE", key, 0, -1],
  push: (key, value) => ["RPUSH", key, value],
  pop: (key) => ["LPOP", key],
};

export const OBJECTS = {
  registers: objects("register", "register", ["set", "set", "del", "get", "get"], {
    get,
    set: (key, value) => ["SET", key, value],
    del: (key) => ["DEL", key],
  }),
  counters: objects("counter", "counter", ["incr", "incr", "get"], { get, incr: (key) => ["INCR", key] }),
  queues: objects("queue", "list", ["push", "push", "pop", "pop", "get"], LIST),
  /** Nothing is taken out, so that lost writes can be counted. */
  ledgers: objects("ledger", "list", ["push", "push", "push", "get"], LIST),
  locks: objects("lock", "lock", ["acquire", "release", "release", "get"], {
    get: (key) => ["HMGET", key, "holder", "token"],
    acquire: (key, client) => ["EVAL", ACQUIRE, 1, key, client],
    release: (key, client) => ["EVAL", RELEASE, 1, key, client],
  }),
};
