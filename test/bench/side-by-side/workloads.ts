/** What applications do all day. A workload is a command for redis-benchmark, after commands that prepare its keys. */

const RANDOM = "__rand_int__";
const VALUE = "v".repeat(64);
const times = (count, make) => Array.from({ length: count }, (_, at) => make(at));
/** As redis-benchmark writes `__rand_int__`. */
const numbered = (at) => String(at).padStart(12, "0");
const words = (line) => line.replaceAll("?", RANDOM).replaceAll("VALUE", VALUE).split(" ");

/** In `line`, each `?` is a random number under `keys`. `weight` says how many plain commands one is worth. */
function workload(title, line, { prepare = [], keys = 100_000, weight = 1 } = {}) {
  return { title, command: Array.isArray(line) ? line : words(line), prepare, keys, weight };
}

const PROFILE = { prepare: [["HSET", "profile", ...times(20, (at) => [`field${at}`, `value of ${at}`]).flat()]] };
const BOARD = {
  keys: 1000,
  prepare: [["ZADD", "board", ...times(1000, (at) => [at * 7 + (at % 2) * 0.37, `player:${numbered(at)}`]).flat()]],
};
const TAGS = { keys: 1000, prepare: [["SADD", "tags", ...times(500, (at) => `tag:${numbered(2 * at)}`)]] };
const EVENTS = { prepare: times(1000, (at) => ["XADD", "events", "*", "kind", "click", "user", at]) };
const PLACES = {
  prepare: times(1000, (at) => ["GEOADD", "places", 13 + (at % 37) / 50, 52 + (at % 41) / 50, `place:${at}`]),
};
const CACHED = { keys: 1000, prepare: times(1000, (at) => ["SET", `{c}:${numbered(at)}`, VALUE]) };

export const COMMANDS = [
  workload("SET with EX", "SET session:? VALUE EX 3600"),
  workload("INCR", "INCR counter:?"),
  workload("INCRBYFLOAT", "INCRBYFLOAT total:? 1.37"),
  workload("MGET of 10", `MGET${" {c}:?".repeat(10)}`, { ...CACHED, weight: 3 }),
  workload("MSET of 10", `MSET${" {m}:? VALUE".repeat(10)}`, { weight: 5 }),
  workload("EXPIRE", "EXPIRE {c}:? 3600", CACHED),
  workload("HSET", "HSET user:? name Ada visits ?"),
  workload("HINCRBY", "HINCRBY stats page:? 1"),
  workload("HGETALL of 20", "HGETALL profile", { ...PROFILE, weight: 4 }),
  workload("LPUSH", "LPUSH queue VALUE"),
  workload("LMOVE", "LMOVE ring ring LEFT RIGHT", { prepare: [["RPUSH", "ring", ...times(1000, () => VALUE)]] }),
  workload("LRANGE of 100", "LRANGE feed 0 99", {
    prepare: [["RPUSH", "feed", ...times(100, () => VALUE)]],
    weight: 12,
  }),
  workload("SADD", "SADD seen user:?"),
  workload("SISMEMBER", "SISMEMBER tags tag:?", TAGS),
  workload("ZADD", "ZADD ranking ? player:?", { weight: 2 }),
  workload("ZINCRBY", "ZINCRBY board 1.5 player:?", { ...BOARD, weight: 2 }),
  workload("ZRANGE of 20 WITHSCORES", "ZRANGE board 100 119 WITHSCORES", { ...BOARD, weight: 4 }),
  workload("XADD with MAXLEN", "XADD log MAXLEN ~ 10000 * kind click payload VALUE"),
  workload("XRANGE of 10", "XRANGE events - + COUNT 10", { ...EVENTS, weight: 6 }),
  workload("GEOSEARCH", "GEOSEARCH places FROMLONLAT 13.4 52.4 BYRADIUS 5 km ASC WITHDIST", { ...PLACES, weight: 12 }),
  workload("SETBIT", "SETBIT active:? 77 1"),
  workload("PFADD", "PFADD visitors user:?"),
  workload("PUBLISH", "PUBLISH news VALUE"),
];

function script(title, source, line, weight) {
  return { ...workload(`Script: ${title}`, line, { keys: 10_000, weight }), source };
}

/** The command of each follows `EVALSHA` and the digest. */
export const SCRIPTS = [
  script(
    "rate limit",
    `local count = redis.call('INCR', KEYS[1])
     if count == 1 then redis.call('PEXPIRE', KEYS[1], ARGV[1]) end
     return count`,
    "1 limit:? 60000",
    3,
  ),
  script(
    "lock",
    `if redis.call('SET', KEYS[1], ARGV[1], 'NX', 'PX', ARGV[2]) then return 1 end
     if redis.call('GET', KEYS[1]) == ARGV[1] then return redis.call('DEL', KEYS[1]) end
     return 0`,
    "1 lock:? owner 30000",
    3,
  ),
  script(
    "sliding window",
    `local time = redis.call('TIME')
     local now = time[1] * 1000 + math.floor(time[2] / 1000)
     redis.call('ZREMRANGEBYSCORE', KEYS[1], 0, now - tonumber(ARGV[1]))
     if redis.call('ZCARD', KEYS[1]) >= tonumber(ARGV[2]) then return 0 end
     redis.call('ZADD', KEYS[1], now, ARGV[3])
     redis.call('PEXPIRE', KEYS[1], ARGV[1])
     return 1`,
    "1 window:? 1000 10 request:?",
    8,
  ),
  script(
    "cjson",
    `local job = cjson.decode(ARGV[1])
     job.attempts = job.attempts + 1
     return redis.call('HSET', KEYS[1], 'data', cjson.encode(job))`,
    '1 job:? {"id":1234,"name":"mail","attempts":0,"tags":["a","b"],"to":{"user":"ada","score":1.5}}',
    6,
  ),
];
