import { asValkey } from "../../../node-image/src/commands/cluster/slot-moves.ts";
import { formatSlots } from "../../../node-image/src/migration/core/move.ts";
import { splitArguments } from "../../../node-image/src/protocol/text.ts";
import { migrate } from "../cluster/migrate.ts";
import { DEFAULT_DIRECTIVES } from "../../../operator/src/topology/default-directives.ts";
import { Refusal } from "../../../operator/src/topology/link.ts";
import { MOVE_RATE_DIRECTIVE, passwordHash } from "../../../operator/src/topology/node-config.ts";

const SLOTS_PER_MIGRATE = 4;
const UNSET = ["cluster-secret", "cluster-secret-previous", "masteruser", "masterauth"].map((name) => [name, ""]);
const READ_ONLY = new Set([
  ...["GET", "LIST", "NODES", "INFO", "MYSHARDID"],
  ...["COUNTKEYSINSLOT", "GETKEYSINSLOT", "GETSLOTMIGRATIONS", "SLOT-STATS"],
]);

export const isChanging = ([name, subcommand, verb]) =>
  name !== "AUTH" && name !== "INFO" && !READ_ONLY.has(subcommand === "ROSTER" ? verb : subcommand);

function refuse(message) {
  throw new Refusal(message);
}

/** The commands that the operator sends, answered for one run of a simulated node. CLUSTER is the production code. */
export class Server {
  config = new Map([
    ...DEFAULT_DIRECTIVES,
    ...UNSET,
    ["cluster-secret-required", "yes"],
    [MOVE_RATE_DIRECTIVE, "0"],
    ["cluster-slot-stats-enabled", "no"],
  ]);
  users = new Map();
  /** Undefined while it loads. */
  process = undefined;
  isRunning = true;
  /** What it presents, and what its files hold now. */
  certificate = undefined;
  readCertificate = () => undefined;
  /** Stands in for the ID of its shard, when set. */
  shardId = undefined;
  #cpu = { at: 0, seconds: 0 };

  constructor(simulation, node, configFile, software = { engine: "slotkeeper", version: "0.1.0" }) {
    Object.assign(this, { simulation, node, software, runId: simulation.world.newNodeId() });
    node.knowsMoves = software.movesAtomically ?? simulation.options.movesAtomically;
    this.config.set("cluster-node-timeout", String(simulation.options.nodeTimeout));
    for (const [name, ...words] of configFile.trim().split("\n").map(splitArguments)) {
      if (name === "user") this.#setUser(words);
      else this.config.set(name, words.join(" "));
    }
  }

  /** Gives the reply, a Refusal, or a function that gives either once it is known and until then undefined. */
  answer(words) {
    try {
      return this.#run(words);
    } catch (error) {
      if (error instanceof Refusal) return error;
      if (error.constructor.name === "Refusal") return new Refusal(error.message);
      throw error;
    }
  }

  accepts(name, password) {
    const user = this.users.get(name);
    return user?.enabled === true && user.hashes.includes(passwordHash(password));
  }

  #run([name, ...args]) {
    switch (name) {
      case "AUTH":
        return this.accepts(...args) ? "OK" : refuse("WRONGPASS invalid username-password pair");
      case "INFO":
        return this.#info();
      case "CONFIG":
        return args[0] === "GET" ? this.#getConfig(args.slice(1)) : this.#setConfig(args.slice(1));
      case "ACL":
        return this.#acl(args);
      case "CLUSTER":
        return this.process ? this.#cluster(args) : refuse("LOADING");
      case "MIGRATE":
        return this.#migrate(args);
      case "ASKING":
        return "OK";
      case "UNLINK":
        return this.#unlink(args[0]);
      default:
        throw new Error(`The simulated server has no ${name}`);
    }
  }

  #cluster(args) {
    const { cluster, data } = this.process;
    if (args[0] === "MYSHARDID") return this.shardId ?? this.node.state.ourPrimary.id;
    if (args[0] === "COUNTKEYSINSLOT") return data.keysInSlot(args[1]);
    if (args[0] === "GETKEYSINSLOT") {
      return [...(data.keys.get(args[1]) ?? [])].slice(0, args[2]).map((key) => `${args[1]}:${key}`);
    }
    if (args[0] === "SLOT-STATS") return this.#slotStats(args[2], args[3]);
    if (/MIGRAT|RECLAIM/.test(args[0])) return this.#move(args);
    if (args[0] === "FAILOVER" || args[0] === "RESET") this.simulation.beforeRiskyCommand(this.node, args);
    const reply = cluster.command(args.map(String));
    this.process.perform(cluster.takeActions());
    if (args[0] === "INFO" && this.node.knowsMoves) {
      const slots = this.process.moves.mover.moves.flatMap((move) => move.slots);
      return `${reply.verbatim}\r\ncluster_slots_in_moves:${formatSlots(slots, ",")}\r\n`;
    }
    return reply?.verbatim ?? reply?.status ?? reply;
  }

  #slotStats(first, last) {
    const { options, world } = this.simulation;
    const metricsOf = (slot) => [
      ...["memory-bytes", this.process.data.keysInSlot(slot) * options.bytesPerKey],
      ...["cpu-usec", Math.round(1000 * world.now * (options.coresBySlot.get(slot) ?? 0))],
    ];
    const slots = Array.from({ length: last - first + 1 }, (_, at) => first + at);
    return slots.filter((slot) => this.node.owns(slot)).map((slot) => [slot, metricsOf(slot)]);
  }

  #cpuSeconds() {
    const { options, world } = this.simulation;
    const cores = [...options.coresBySlot].reduce((sum, [slot, load]) => sum + (this.node.owns(slot) ? load : 0), 0);
    this.#cpu = { at: world.now, seconds: this.#cpu.seconds + (cores * (world.now - this.#cpu.at)) / 1000 };
    return this.#cpu.seconds;
  }

  #move([subcommand, , ...args]) {
    const { mover } = this.process.moves;
    if (!this.node.knowsMoves) refuse("ERR unknown subcommand");
    if (subcommand === "GETSLOTMIGRATIONS") return mover.reports.map((one) => Object.entries(asValkey(one)).flat());
    if (subcommand === "RECLAIMSLOTS") return mover.party.mayWrite && mover.reclaim().length > 0 ? "OK" : refuse("ERR");
    if (subcommand === "CANCELSLOTMIGRATIONS") {
      return mover.callOff("cancelled", "", ({ side }) => side === "source") > 0 ? "OK" : refuse("ERR");
    }
    const slots = args.slice(0, -2).flatMap((first, at) => (at % 2 === 0 ? [[first, args[at + 1]]] : []));
    return this.node.startMove(slots, args.at(-1)) ? "OK" : refuse("ERR The slots cannot move");
  }

  /** With SLOTS, one command takes only some of the keys, as a real one may. */
  #migrate(args) {
    const [host, , , , timeoutMs, , , user, password, form, ...rest] = args;
    const { data, cluster } = this.process;
    const slots = form === "SLOTS" ? rest : [Number(rest[0].split(":")[0])];
    const isLeaving = (slot) => this.node.owns(slot) && this.node.state.marks.has(slot);
    if (!cluster.isOk() || !this.node.isPrimary || !slots.every(isLeaving)) refuse("CLUSTERDOWN or MOVED");
    const filled = slots.filter((slot) => data.keysInSlot(slot) > 0).slice(0, SLOTS_PER_MIGRATE);
    const keys = filled
      .flatMap((slot) => [...data.keys.get(slot)].map((key) => ({ slot, key })))
      .filter(({ slot, key }) => form === "SLOTS" || rest.includes(`${slot}:${key}`));
    const success = () => (form === "SLOTS" ? slots.reduce((sum, slot) => sum + data.keysInSlot(slot), 0) : "OK");
    if (keys.length === 0) return success();
    const target = this.simulation.serverAt(host);
    const refusalOf = () => {
      if (!target.accepts(user, password)) return "ERR Target instance replied with error: WRONGPASS";
      const takesAll = filled.every((slot) => target.#takesKeysOf(slot));
      return takesAll ? undefined : "ERR Target instance replied with error: CLUSTERDOWN or MOVED";
    };
    let reply;
    migrate({ source: this.node, target: target?.process && target.node, keys, timeoutMs, refusalOf }, (error) => {
      reply = error ? new Refusal(error) : success();
    });
    return () => reply;
  }

  #unlink(name) {
    const [slot, key] = name.split(":").map(Number);
    if (!this.#takesKeysOf(slot)) refuse("CLUSTERDOWN or MOVED");
    this.process.data.append({ slot, key, isDeletion: true });
    return 1;
  }

  #takesKeysOf(slot) {
    const { node, process } = this;
    const isOpen = node.owns(slot) || node.state.marks.get(slot)?.direction === "importing";
    return isOpen && process.data.mayWrite && process.cluster.isOk();
  }

  #info() {
    const head = `${this.software.engine}_version:${this.software.version}\nrun_id:${this.runId}\nserver_time_usec:${1000 * (this.simulation.world.now + this.node.clockOffset)}\n`;
    if (!this.process) return `${head}loading:1\n`;
    const { data } = this.process;
    const keys = data.keyCount();
    const memory = `used_memory:${keys * this.simulation.options.bytesPerKey}\nmaxmemory:${String(this.config.get("maxmemory"))}\n`;
    const log = `aof_enabled:${Number(data.persistence.keepsLog)}\n`;
    return `${head}db0:keys=${keys}\nused_cpu_user:${this.#cpuSeconds()}\n${log}${memory}${this.#replicationInfo(data)}`;
  }

  #replicationInfo({ core, source }) {
    const { id, offset } = core.history;
    if (!source) return `role:master\nmaster_replid:${id}\nmaster_repl_offset:${offset}\n`;
    const downSeconds = core.age === Infinity ? -1 : Math.floor(core.downFor / 1000);
    return [
      `role:slave\nmaster_host:${source.ip}\nmaster_port:${source.port}`,
      `master_link_status:${core.isLinkUp ? "up" : `down\nmaster_link_down_since_seconds:${downSeconds}`}`,
      `master_replid:${id}\nslave_repl_offset:${offset}\n`,
    ].join("\n");
  }

  #getConfig(names) {
    const pairs = [];
    for (const name of names) if (this.config.has(name)) pairs.push(name, this.config.get(name));
    return pairs;
  }

  #setConfig(pairs) {
    for (let at = 0; at < pairs.length; at += 2) {
      if (pairs[at] === "tls-cert-file") this.certificate = this.readCertificate();
      else if (this.config.has(pairs[at])) this.config.set(pairs[at], pairs[at + 1]);
      else refuse(`ERR Unknown option or number of arguments for CONFIG SET - '${pairs[at]}'`);
      if (pairs[at] === "cluster-restart-hold") this.node.configure({ restartHold: pairs[at + 1] === "yes" });
    }
    return "OK";
  }

  #acl([subcommand, ...args]) {
    if (subcommand === "SETUSER") this.#setUser(args);
    if (subcommand === "DELUSER") this.users.delete(args[0]);
    return subcommand === "LIST" ? [...this.users.values()].map(({ line }) => line) : "OK";
  }

  #setUser([name, ...rules]) {
    const hashes = rules.filter((rule) => rule.startsWith("#")).map((rule) => rule.slice(1));
    this.users.set(name, { enabled: rules.includes("on"), hashes, line: `user ${name} ${rules.slice(1).join(" ")}` });
  }
}
