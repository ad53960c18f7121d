/** The arguments of the commands on connections and the server, in the form of `DATA_COMMANDS`. */

const FILTERS = [
  "TYPE (NORMAL|MASTER|PRIMARY|SLAVE|REPLICA|PUBSUB)",
  "ID client-id...",
  "USER user",
  "ADDR address",
  "LADDR address",
  "NAME name",
  "FLAGS letters",
  "LIB-NAME name",
  "LIB-VER release",
  "DB database",
  "CAPA letters",
  "IP ip",
];
const CLIENTS = [
  ...FILTERS,
  "SKIPME (YES|NO)",
  "MAXAGE seconds",
  "IDLE seconds",
  ...FILTERS.map((filter) => `NOT-${filter}`),
]
  .map((filter) => `[${filter}]`)
  .join(" ");
const INVOCATION = "numkeys [key]... [argument]...";
const LOG = "(SLOW|LARGE-REQUEST|LARGE-REPLY)";
const RANGES = "(first-slot last-slot)...";

export const ADMIN_COMMANDS = `
acl: # Manages users and what they may do
acl|cat: [category]
acl|deluser: user...
acl|dryrun: user command [argument]...
acl|genpass: [bit-count]
acl|getuser: user
acl|log: [count|RESET]
acl|setuser: user [rule]...
auth: [user] password # Logs in
bgrewriteaof: # Starts to rewrite the append-only file
bgsave: [SCHEDULE|CANCEL] # Starts to save a snapshot
save: # Saves a snapshot, and answers when it is done
lastsave: # Gives the time of the last snapshot
client: # Shows and changes connections
client|caching: (YES|NO)
client|capa: capability...
client|import-source client|no-evict client|no-touch: (ON|OFF)
client|kill: [address] ${CLIENTS}
client|list: ${CLIENTS}
client|pause: milliseconds [WRITE|ALL]
client|reply: (ON|OFF|SKIP)
client|setinfo: (LIB-NAME name|LIB-VER release)
client|setname: name
client|tracking: (ON|OFF) [REDIRECT client-id] [PREFIX prefix]... [BCAST] [OPTIN] [OPTOUT] [NOLOOP]
client|unblock: client-id [TIMEOUT|ERROR]
cluster|addslots cluster|delslots: slot...
cluster|addslotsrange cluster|delslotsrange: ${RANGES}
cluster|count-failure-reports cluster|forget cluster|replicas cluster|slaves: node-id
cluster|countkeysinslot: slot
cluster|failover: [FORCE|TAKEOVER]
cluster|flushslot: slot [ASYNC|SYNC]
cluster|getkeysinslot: slot count
cluster|keyslot: name
cluster|meet: ip port [bus-port]
cluster|migrateslots: (SLOTSRANGE ${RANGES} NODE node-id)...
cluster|migration: (IMPORT ${RANGES}|CANCEL (ID task|ALL)|STATUS (ID task|ALL))
cluster|syncslots: (ENTRY statement|KEYS parcel)
cluster|replicate: (node-id|NO ONE)
cluster|reset: [HARD|SOFT]
cluster|set-config-epoch: epoch
cluster|setslot: slot (IMPORTING node-id|MIGRATING node-id|NODE node-id|STABLE) [TIMEOUT milliseconds]
cluster|slot-stats: (SLOTSRANGE first-slot last-slot|ORDERBY metric [LIMIT limit] [ASC|DESC])
clusterscan: position [MATCH pattern] [COUNT count] [TYPE type] [SLOT slot] # Walks the keys of the whole cluster in steps
trimslots: (RANGES numranges ${RANGES}) # Removes the keys of slots that this node does not serve
command: # Describes the commands
command|docs command|info: [name]...
command|getkeys command|getkeysandflags: command [argument]...
command|list: [FILTERBY (MODULE name|ACLCAT category|PATTERN pattern)]
commandlog: # Shows the commands that were slow or large
commandlog|get: count ${LOG}
commandlog|len commandlog|reset: ${LOG}
config: # Shows and changes the settings
config|get: pattern...
config|set: (directive value)...
debug: # Has aids for tests
discard: # Gives up a transaction
exec: # Runs a transaction
multi: # Starts a transaction
watch: key... # Has the next transaction fail if these keys change
unwatch: # Stops watching keys
echo: message # Answers with its argument
ping: [message] # Checks the connection
eval: script ${INVOCATION} # Runs a Lua script
eval_ro: script ${INVOCATION} # Runs a Lua script that may not write
evalsha: digest ${INVOCATION} # Runs a cached script
evalsha_ro: digest ${INVOCATION} # Runs a cached script that may not write
fcall: function ${INVOCATION} # Calls a function
fcall_ro: function ${INVOCATION} # Calls a function that may not write
failover: [TO host port [FORCE]] [ABORT] [TIMEOUT milliseconds] # Is refused; a cluster has CLUSTER FAILOVER
function: # Manages libraries of functions
function|delete: library
function|flush script|flush: [ASYNC|SYNC]
function|list: [LIBRARYNAME pattern] [WITHCODE]
function|load: [REPLACE] code
function|restore: payload [FLUSH|APPEND|REPLACE]
script: # Manages the cache of scripts
script|debug: (YES|SYNC|NO)
script|exists: digest...
script|load: script
script|show: digest
hello: [version [AUTH user password] [SETNAME name]] # Chooses the protocol, and describes the server
hotkeys: # Finds the keys that cost the most
hotkeys|start: (METRICS count [CPU] [NET]) [COUNT count] [DURATION seconds] [SAMPLE ratio] [SLOTS count slot...]
info: [section]... # Reports on the server
latency: # Shows spikes of latency
latency|graph latency|history: event
latency|histogram: [command]...
latency|reset: [event]...
lolwut: [VERSION version] # Names the server
memory: # Reports on memory
memory|usage: key [SAMPLES count]
migrate: host port (key|"") database milliseconds [COPY] [REPLACE] [AUTH password|AUTH2 user password] [KEYS key...] # Takes keys to another server
module: # Has no modules to manage
module|load: path [argument]...
module|loadex: path [CONFIG name value]... [ARGS argument...]
module|unload: name
monitor: # Shows every command as it runs
psubscribe: pattern... # Listens to the channels that match
punsubscribe: [pattern]... # Stops listening to patterns
subscribe: channel... # Listens to channels
unsubscribe: [channel]... # Stops listening to channels
ssubscribe: channel... # Listens to channels of one shard
sunsubscribe: [channel]... # Stops listening to channels of one shard
publish: channel message # Sends a message to the whole cluster
spublish: channel message # Sends a message within one shard
pubsub: # Shows channels and their subscribers
pubsub|channels pubsub|shardchannels: [pattern]
pubsub|numsub pubsub|shardnumsub: [channel]...
psync: history offset # Starts or continues a replica's stream
sync: # Sends a snapshot and then the stream of writes
replconf: # Carries what a replica and its primary tell each other
replicaof slaveof: (host port|NO ONE) # Follows another server, or stops
role: # Says whether this is a primary or a replica
quit: # Closes the connection
reset: # Makes the connection as good as new
select: database # Chooses a database
shutdown: [NOSAVE|SAVE] [NOW] [FORCE] [SAFE] [FAILOVER] [ABORT] # Stops the server
slowlog: # Shows the commands that were slow
slowlog|get: [count]
time: # Gives the server's clock
wait: numreplicas milliseconds # Waits until replicas have this connection's writes
waitaof: numlocal numreplicas milliseconds # Waits until this connection's writes are on disk
`;
