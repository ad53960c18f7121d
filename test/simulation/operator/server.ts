import { splitArguments } from "../../../node-image/src/protocol/text.ts";
import { DEFAULT_DIRECTIVES } from "../../../operator/src/topology/default-directives.ts";
import { Refusal } from "../../../operator/src/topology/link.ts";
import { passwordHash } from "../../../operator/src/topology/node-config.ts";

const BYTES_PER_KEY = 1000;

const SLOTS_PER_MIGRATE = 4;
const UNSET = ["cluster-secret", "cluster-secret-previous", "masteruser", "masterauth"].map((name) => [name, ""]);
const READ_ONLY = /^(AUTH|INFO|CONFIG GET|ACL LIST|CLUSTER (NODES|INFO|MYSHARDID|COUNTKEYSINSLOT|GETKEYSINSLOT))/;

export const isChanging = ([name, subcommand]) => subcommand === "SETSLOT" || !READ_ONLY.test(`${name} ${subcommand}`);

function refuse(message) {
  throw new Refusal(message);
}

/** The commands that the operator sends, answered for one run of a simulated node. CLUSTER is the production code. */
export class Server {
  config = new Map([...DEFAULT_DIRECTIVES, ...UNSET, ["cluster-secret-required", "yes"]]);
  users = new Map();
  /** Undefined while it loads. */
  process = undefined;
  isRunning = true;
  /** What it presents, and what its files hold now. */
  certificate = undefined;
  readCertificate = () => undefined;
  /** Stands in for the ID of its shard, when set. */
  shardId = undefined;
  #promotions = 0;

  constructor(simulation, node, configFile, software = { engine: "slotkeeper", version: "0.1.0" }) {
    Object.assign(this, { simulation, node, software, runId: simulation.world.newNodeId() });
    this.config.set("cluster-node-timeout", String(simulation.options.nodeTimeout));
    for (const [name, ...words] of configFile.trim().split("\n").map(splitArguments)) {
      if (name === "user") this.#setUser(words);
      else this.config.set(name, words.join(" "));
    }
  }

  /** Gives the reply, or a Refusal. */
  answer(words) {
    try {
      return this.#run(words);
    } catch (error) {
      if (error instanceof Refusal) return error;
      if (error.constructor.name === "Refusal") return new Refusal(error.message);
      throw error;
    }
  }

  notePromotion() {
    this.#promotions++;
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
    if (args[0] === "FAILOVER" || args[0] === "RESET") this.simulation.beforeRiskyCommand(this.node, args);
    const reply = cluster.command(args.map(String));
    this.process.perform(cluster.takeActions());
    return reply?.verbatim ?? reply?.status ?? reply;
  }

  /** With SLOTS, one command takes only some of the keys, as a real one may. */
  #migrate(args) {
    const [host, , , , , , , user, password, form, ...rest] = args;
    const { data, cluster } = this.process;
    const slots = form === "SLOTS" ? rest : [Number(rest[0].split(":")[0])];
    const isLeaving = (slot) => this.node.owns(slot) && this.node.state.marks.has(slot);
    if (!cluster.isOk() || !this.node.isPrimary || !slots.every(isLeaving)) refuse("CLUSTERDOWN or MOVED");
    const filled = slots.filter((slot) => data.keysInSlot(slot) > 0);
    for (const slot of filled.slice(0, SLOTS_PER_MIGRATE)) {
      const isWanted = (key) => form === "SLOTS" || rest.includes(`${slot}:${key}`);
      this.#sendKeys(slot, isWanted, { host, user, password });
    }
    return form === "SLOTS" ? filled.reduce((sum, slot) => sum + data.keysInSlot(slot), 0) : "OK";
  }

  #sendKeys(slot, isWanted, { host, user, password }) {
    const { data } = this.process;
    const target = this.simulation.serverAt(host);
    if (!target?.process || !this.simulation.world.network.connects(this.node, target.node)) refuse("IOERR");
    if (!target.accepts(user, password)) refuse("ERR Target instance replied with error: WRONGPASS");
    if (!target.#takesKeysOf(slot)) refuse("ERR Target instance replied with error: CLUSTERDOWN or MOVED");

    const held = [...data.keys.get(slot)];
    for (const key of held) if (isWanted(key)) target.process.data.append({ slot, key });
    data.append({ dropSlot: slot });
    for (const key of held) if (!isWanted(key)) data.append({ slot, key });
  }

  #unlink(name) {
    const { data } = this.process;
    const slot = Number(name.split(":")[0]);
    if (!this.#takesKeysOf(slot)) refuse("CLUSTERDOWN or MOVED");
    const kept = [...(data.keys.get(slot) ?? [])].filter((key) => `${slot}:${key}` !== name);
    data.append({ dropSlot: slot });
    for (const key of kept) data.append({ slot, key });
    return 1;
  }

  #takesKeysOf(slot) {
    const { node, process } = this;
    const isOpen = node.owns(slot) || node.state.marks.get(slot)?.direction === "importing";
    return isOpen && node.isPrimary && process.cluster.isOk() && !process.data.isPaused;
  }

  #info() {
    const head = `${this.software.engine}_version:${this.software.version}\nrun_id:${this.runId}\n`;
    if (!this.process) return `${head}loading:1\n`;
    const { data } = this.process;
    const keys = data.keyCount();
    const memory = `used_memory:${keys * BYTES_PER_KEY}\nmaxmemory:${String(this.config.get("maxmemory"))}\n`;
    return `${head}db0:keys=${keys}\n${memory}${this.#replicationInfo(data)}`;
  }

  #replicationInfo(data) {
    if (!data.source) return `role:master\nmaster_replid:${this.#history}\nmaster_repl_offset:${data.offset()}\n`;
    const upstream = this.simulation.serverAt(data.source.ip);
    const isUp = data.isLinkUp() && upstream !== undefined && data.age() < 2000;
    const downSeconds = data.age() === Infinity ? -1 : Math.floor(data.age() / 1000);
    return [
      `role:slave\nmaster_host:${data.source.ip}\nmaster_port:${data.source.port}`,
      `master_link_status:${isUp ? "up" : `down\nmaster_link_down_since_seconds:${downSeconds}`}`,
      `master_replid:${isUp ? upstream.#history : this.#history}\nslave_repl_offset:${data.offset()}\n`,
    ].join("\n");
  }

  get #history() {
    return `${this.runId}-${this.#promotions}`;
  }

  #getConfig(names) {
    return names.flatMap((name) => (this.config.has(name) ? [name, this.config.get(name)] : []));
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
