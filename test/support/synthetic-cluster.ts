import { formatNodeLine } from "../../node-image/src/protocol/node-line.ts";
import { internalUsers, liveDirectives, userRules } from "../../operator/src/topology/node-config.ts";
import { readNode } from "../../operator/src/topology/observe/node.ts";
import { ViewReader } from "../../operator/src/topology/observe/views.ts";
import { emptyHistory } from "../../operator/src/topology/plan/plan.ts";
import { planPass } from "../../operator/src/topology/plan/planner.ts";
import { digest, userKey } from "../../operator/src/topology/setting-keys.ts";
import { Topology } from "../../operator/src/topology/plan/topology.ts";
import { parseRecord } from "../../operator/src/topology/record.ts";

const ACCESS = { operator: ["operator"], replication: ["replication"], users: [] };
const CONFIG = Object.entries({
  ...liveDirectives({}),
  masteruser: "slotkeeper-replication",
  masterauth: "replication",
});
const USERS = internalUsers(ACCESS).map((user) => ({ user, rules: userRules(user).slice(1) }));

/** The replies of a healthy cluster of any size, made up rather than run, as input for the planner. */
export class SyntheticCluster {
  /** Each has `member` and `line`, its own line of CLUSTER NODES; change either before `observe`. */
  nodes = [];
  /** Gives the lines as `viewer` has them. */
  tableOf = (_viewer, lines) => lines;

  constructor(shards, replicasPerShard, withSlots = shards) {
    this.desired = { shards, replicasPerShard, engine: "slotkeeper", config: {}, paused: false };
    Object.assign(this.desired, { spread: { zones: true, hosts: true }, takeover: "Fenced", onShardLoss: "Wait" });
    this.sizes = Array.from({ length: shards }, () => replicasPerShard + 1);
    const edge = (shard) => Math.floor((shard * 16384) / withSlots);
    for (let shard = 0; shard < shards; shard++) {
      const slots = shard < withSlots ? [[edge(shard), edge(shard + 1) - 1]] : [];
      const primary = this.#add(shard, 0, { flags: ["master"], slots });
      for (let ordinal = 1; ordinal <= replicasPerShard; ordinal++) {
        this.#add(shard, ordinal, { flags: ["slave"], primaryId: primary.line.id }).primary = primary;
      }
    }
  }

  async observe() {
    const views = new ViewReader();
    const lines = this.nodes.map(({ line }) => formatNodeLine(line));
    const observation = { nodes: [], silent: new Map() };
    for (const [index, node] of this.nodes.entries()) {
      const { member, line } = node;
      if (member.state === "gone") {
        observation.silent.set(member.name, { kind: "down", detail: "exited" });
        continue;
      }
      const table = this.tableOf(node, lines).with(
        index,
        formatNodeLine({ ...line, flags: ["myself", ...line.flags] }),
      );
      const link = { send: async () => this.#replies(node, table.join("\n")) };
      observation.nodes.push(await readNode(link, { ...member, member, directives: [] }, views));
    }
    return observation;
  }

  /** A function that plans one pass over the observation. */
  planner(observation) {
    const members = this.nodes.map(({ member }) => member);
    const snapshot = { desired: this.desired, access: ACCESS, sizes: this.sizes, members, record: undefined };
    const nodes = this.nodes.map(({ line, member }) => [line.id, { member: member.name, shard: member.shard }]);
    const spellings = USERS.map(({ user, rules }) => [userKey(user), [digest(rules.slice(2).join(" "))]]);
    const record = { ...parseRecord(undefined), stage: "formed" };
    Object.assign(record, { nodes: Object.fromEntries(nodes), spellings: Object.fromEntries(spellings) });
    return () => planPass(new Topology(snapshot, observation, record), record, emptyHistory());
  }

  async plan() {
    return this.planner(await this.observe())();
  }

  #add(shard, ordinal, role) {
    const index = this.nodes.length;
    const [name, ip, zone] = [
      `c-${shard}-${ordinal}`,
      `10.0.${index >> 8}.${index & 255}`,
      `z${(shard + ordinal) % 3}`,
    ];
    const address = { host: ip, port: 6379, busPort: 16379 };
    const state = { state: "running", upToDate: true, persistent: false };
    const times = { pingSent: 0, pongReceived: 0, configEpoch: shard + 1, connected: true };
    const node = {
      member: { name, shard, ordinal, identity: name, instance: name, address, zone, host: name, ...state },
      line: {
        id: String(index).padStart(40, "a"),
        ip,
        ...address,
        hostname: "",
        slots: [],
        marks: [],
        ...times,
        ...role,
      },
    };
    this.nodes.push(node);
    return node;
  }

  #replies({ member, primary }, table) {
    const source = primary ? `master_host:${primary.line.ip}\nmaster_port:6379\nmaster_link_status:up\n` : "";
    const info = `slotkeeper_version:0.1.0\nrun_id:${member.name}\nmaster_replid:${member.shard}\ndb0:keys=100\n${source}`;
    const cluster = `cluster_state:ok\ncluster_current_epoch:${this.sizes.length}\n`;
    return [
      info,
      table,
      cluster,
      CONFIG.flat(),
      USERS.map(({ user, rules }) => `user ${user.name} ${rules.join(" ")}`),
    ];
  }
}
