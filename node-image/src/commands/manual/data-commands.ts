/** The arguments of the commands on keys, and after `#` a summary for those that declare none. */

const TIME = "EX seconds|PX milliseconds|EXAT unix-seconds|PXAT unix-milliseconds";
const WHEN = "[NX|XX|GT|LT]";
const FIELDS = "(FIELDS numfields field...)";
const COMPARISON = "IFEQ expected|IFNE unwanted|IFDEQ expected-digest|IFDNE unwanted-digest";
const SCAN = "cursor [MATCH pattern] [COUNT count]";
const END = "(LEFT|RIGHT)";
const LIMIT = "[LIMIT offset count]";
const COMBINE = "numkeys key... [WEIGHTS weight...] [AGGREGATE (SUM|MIN|MAX|COUNT)]";
const UNIT = "(M|KM|FT|MI)";
const DETAILS = "[WITHCOORD] [WITHDIST] [WITHHASH]";
const RADIUS = `radius ${UNIT} ${DETAILS} [COUNT count [ANY]] [ASC|DESC]`;
const STORE = "[STORE destination|STOREDIST destination]";
const AREA = `[FROMMEMBER member|FROMLONLAT longitude latitude] (BYRADIUS radius ${UNIT}|BYBOX width height ${UNIT}|BYPOLYGON numvertices (longitude latitude)...) [ASC|DESC] [COUNT count [ANY]]`;
const SORT = `key [BY pattern] ${LIMIT} [GET pattern]... [ASC|DESC] [ALPHA]`;
const REFERENCES = "[KEEPREF|DELREF|ACKED]";
const IDS = "(IDS numids id...)";
const TRIM = "(MAXLEN|MINID) [=|~] threshold [LIMIT count]";
const RESTORE = "key milliseconds payload [REPLACE] [ABSTTL] [IDLETIME seconds] [FREQ count]";

export const DATA_COMMANDS = `
append: key text # Adds to the end of a string
decr: key # Takes one from an integer
incr: key # Adds one to an integer
decrby: key amount # Takes an amount from an integer
incrby: key amount # Adds an amount to an integer
incrbyfloat: key fraction # Adds any number to a number
increx: key [BYFLOAT fraction|BYINT amount] [SATURATE] [LBOUND lowest] [UBOUND highest] [${TIME}|PERSIST] [ENX] # Adds to a number within bounds, and sets its deadline
delex: key [${COMPARISON}] # Removes a key, if its value meets a condition
delifeq: key expected # Removes a key, if it has this value
digest: key # Gives a short hash of a string
get: key # Returns a string
getdel: key # Returns a string and removes it
getex: key [${TIME}|PERSIST] # Returns a string and changes its deadline
getrange substr: key first last # Returns part of a string
getset: key value # Sets a string and returns the old one
lcs: key other-key [LEN] [IDX] [MINMATCHLEN length] [WITHMATCHLEN] # Finds the longest subsequence that two strings share
mget: key... # Returns several strings
mset: (key value)... # Sets several strings
msetnx: (key value)... # Sets several strings, unless any exists
msetex: numkeys (key value)... [NX|XX] [${TIME}|KEEPTTL] # Sets several strings with one deadline
psetex: key milliseconds value # Sets a string that expires after some milliseconds
setex: key seconds value # Sets a string that expires after some seconds
set: key value [NX|XX|${COMPARISON}] [GET] [${TIME}|KEEPTTL] # Sets a string, whatever the key held
setnx: key value # Sets a string unless the key exists
setrange: key offset text # Overwrites part of a string
strlen: key # Gives the length of a string
bitcount: key [first [last [BYTE|BIT]]] # Counts the bits that are set
bitfield: key [GET encoding offset|[OVERFLOW (WRAP|SAT|FAIL)] (SET encoding offset amount|INCRBY encoding offset amount)]... # Reads and changes integers of any width within a string
bitfield_ro: key [GET encoding offset]... # Reads integers of any width within a string
bitop: (AND|OR|XOR|NOT|DIFF|DIFF1|ANDOR|ONE) destination key... # Combines strings bit by bit
bitpos: key bit [first [last [BYTE|BIT]]] # Finds the first bit that is set, or clear
getbit: key offset # Returns one bit
setbit: key offset bit # Sets or clears one bit
pfadd: key [element]... # Shows elements to a HyperLogLog
pfcount: key... # Estimates how many different elements were shown
pfmerge: destination [source]... # Joins HyperLogLogs
pfdebug: action key # Shows the inside of a HyperLogLog
pfselftest: # Checks the estimator
geoadd: key [NX|XX] [CH] (longitude latitude member)... # Adds places
geodist: key member other-member [M|KM|FT|MI] # Gives the distance between two places
geohash: key [member]... # Gives the geohashes of places
geopos: key [member]... # Gives the coordinates of places
georadius: key longitude latitude ${RADIUS} ${STORE} # Finds the places near a point
georadius_ro: key longitude latitude ${RADIUS} # Finds the places near a point, and never stores them
georadiusbymember: key member ${RADIUS} ${STORE} # Finds the places near another
georadiusbymember_ro: key member ${RADIUS} # Finds the places near another, and never stores them
geosearch: key ${AREA} ${DETAILS} # Finds the places in a circle, a box or a polygon
geosearchstore: destination source ${AREA} [STOREDIST] # Stores the result of GEOSEARCH
copy: source destination [DB database] [REPLACE] # Copies a value to another key
del unlink: key... # Removes keys
exists: key... # Counts the keys that exist
touch: key... # Marks keys as used
dump: key # Returns a value in the form that RESTORE takes
restore restore-asking: ${RESTORE} # Makes a key from what DUMP gave
expire: key seconds ${WHEN} # Has a key expire after some seconds
pexpire: key milliseconds ${WHEN} # Has a key expire after some milliseconds
expireat: key unix-seconds ${WHEN} # Has a key expire at a Unix time in seconds
pexpireat: key unix-milliseconds ${WHEN} # Has a key expire at a Unix time in milliseconds
expiretime: key # Gives a key's deadline in Unix seconds
pexpiretime: key # Gives a key's deadline in Unix milliseconds
ttl: key # Gives the seconds that a key has left
pttl: key # Gives the milliseconds that a key has left
persist: key # Takes the deadline off a key
keys: pattern # Names all keys that match
move: key database # Takes a key to another database
swapdb: database other-index # Exchanges two databases
object: # Shows how a value is held
object|encoding object|freq object|idletime object|refcount: key
randomkey: # Names any key
rename: key destination # Gives a key another name
renamenx: key destination # Gives a key a name that is not taken
scan: ${SCAN} [TYPE type] # Walks the keys in steps
sort: ${SORT} [STORE destination]
sort_ro: ${SORT}
type: key # Names the type of a value
dbsize: # Counts the keys of this database
flushall: [ASYNC|SYNC] # Removes the keys of all databases
flushdb: [ASYNC|SYNC] # Removes the keys of this database
hdel hmget: key field...
hexists hget hstrlen: key field
hexpire: key seconds ${WHEN} ${FIELDS}
hpexpire: key milliseconds ${WHEN} ${FIELDS}
hexpireat: key unix-seconds ${WHEN} ${FIELDS}
hpexpireat: key unix-milliseconds ${WHEN} ${FIELDS}
hexpiretime hpexpiretime httl hpttl hpersist hgetdel: key ${FIELDS}
hgetex: key [${TIME}|PERSIST] ${FIELDS}
hsetex: key [NX|XX] [FNX|FXX] [${TIME}|KEEPTTL] (FIELDS numfields (field value)...)
hgetall hkeys hlen hvals llen scard smembers zcard xlen: key
hincrby: key field amount
hincrbyfloat: key field fraction
hset hmset: key (field value)...
hsetnx: key field value
hrandfield: key [count [WITHVALUES]]
hscan: key ${SCAN} [NOVALUES]
blmove: source destination ${END} ${END} timeout-seconds
lmove: source destination ${END} ${END}
blmpop: timeout-seconds numkeys key... ${END} [COUNT count]
lmpop: numkeys key... ${END} [COUNT count]
blpop brpop bzpopmax bzpopmin: key... timeout-seconds
brpoplpush: source destination timeout-seconds
rpoplpush: source destination
lindex: key index
linsert: key (BEFORE|AFTER) neighbour item
lpop rpop spop srandmember zpopmax zpopmin: key [count]
lpos: key item [RANK rank] [COUNT count] [MAXLEN length]
lpush lpushx rpush rpushx: key item...
lrange ltrim zremrangebyrank: key first last
lrem: key count item
lset: key index item
sadd srem smismember zmscore zrem: key member...
sdiff sinter sunion: key...
sdiffstore sinterstore sunionstore: destination key...
sintercard zintercard: numkeys key... [LIMIT limit]
sismember zscore: key member
smove: source destination member
sscan: key ${SCAN}
bzmpop: timeout-seconds numkeys key... (MIN|MAX) [COUNT count]
zmpop: numkeys key... (MIN|MAX) [COUNT count]
zadd: key [NX|XX] [GT|LT] [CH] [INCR] (score member)...
zcount zlexcount zremrangebylex zremrangebyscore: key lowest highest
zdiff: numkeys key... [WITHSCORES]
zdiffstore: destination numkeys key...
zincrby: key fraction member
zinter zunion: ${COMBINE} [WITHSCORES]
zinterstore zunionstore: destination ${COMBINE}
zrandmember: key [count [WITHSCORES]]
zrange: key from to [BYSCORE|BYLEX] [REV] ${LIMIT} [WITHSCORES]
zrangestore: destination source from to [BYSCORE|BYLEX] [REV] ${LIMIT}
zrangebylex: key lowest highest ${LIMIT}
zrevrangebylex: key highest lowest ${LIMIT}
zrangebyscore: key lowest highest [WITHSCORES] ${LIMIT}
zrevrangebyscore: key highest lowest [WITHSCORES] ${LIMIT}
zrevrange: key first last [WITHSCORES]
zrank zrevrank: key member [WITHSCORE]
zscan: key ${SCAN} [NOSCORES]
xack: key group id...
xackdel: key group ${REFERENCES} ${IDS}
xadd: key [NOMKSTREAM] ${REFERENCES} [IDMPAUTO producer|IDMP producer token] [${TRIM}] (*|id) (field value)...
xautoclaim: key group consumer idle-milliseconds from [COUNT count] [JUSTID]
xcfgset: key [IDMP-DURATION seconds] [IDMP-MAXSIZE count]
xclaim: key group consumer idle-milliseconds id... [IDLE milliseconds] [TIME unix-milliseconds] [RETRYCOUNT count] [FORCE] [JUSTID] [LASTID id]
xdel: key id...
xdelex: key ${REFERENCES} ${IDS}
xgroup|create: key group (id|$) [MKSTREAM] [ENTRIESREAD count]
xgroup|createconsumer xgroup|delconsumer: key group consumer
xgroup|destroy xinfo|consumers: key group
xgroup|setid: key group (id|$) [ENTRIESREAD count]
xidmprecord: key producer token id
xinfo|groups: key
xinfo|stream: key [FULL [COUNT count]]
xnack: key group (SILENT|FAIL|FATAL) ${IDS} [RETRYCOUNT count] [FORCE]
xpending: key group [[IDLE milliseconds] from to count [consumer]]
xrange xrevrange: key from to [COUNT count]
xread: [COUNT count] [BLOCK milliseconds] (STREAMS key... id...)
xreadgroup: (GROUP group consumer) [COUNT count] [BLOCK milliseconds] [CLAIM milliseconds] [NOACK] (STREAMS key... id...)
xsetid: key id [ENTRIESADDED count] [MAXDELETEDID id]
xtrim: key ${TRIM} ${REFERENCES}
`;
