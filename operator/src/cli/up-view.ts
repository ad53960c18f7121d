import { NODE_DIED, type LocalCluster } from "../local/local-cluster.ts";
import { accessOf, isPersistent, type LocalSettings } from "../local/settings.ts";
import type { ClusterEvent, ClusterStatus, Log } from "../topology/index.ts";
import { counted, formatElapsed } from "./format.ts";
import { labelled, renderProgress, renderStatus, reportOf } from "./status-view.ts";
import { currentLook, harmless, interactive, paint, print, showTransient, type Style } from "./terminal.ts";

/** Without a terminal, progress within one phase prints a line this often at most. */
const PLAIN_PROGRESS_MS = 1000;
/** Every start passes through this, and it should not read like a fault. */
const NOT_LISTENING = /^(\S+) does not answer: connect ECONNREFUSED.*/;

/** What `up` prints: a line for each thing that happens, and the cluster's table whenever it has settled. */
export class UpView {
  readonly #name: string;
  readonly #file: string | undefined;
  readonly #keepsFolder: boolean;
  /** When the cluster stopped being Ready; the start of the process at first. */
  #busySince: number | undefined = 0;
  /** Passes up to this one started before the last edit or death, and know nothing of it. */
  #stalePass = 0;
  #lastProgress: { phase: string; line: string; at: number } | undefined;
  #blockers: readonly string[] = [];
  #instructions = "";

  readonly log: Log = { debug: () => undefined, info: logStep, warn: logStep };

  constructor(name: string, { file, dir }: { file?: string; dir?: string }) {
    this.#name = name;
    this.#file = file;
    this.#keepsFolder = dir !== undefined;
  }

  starting(settings: LocalSettings): void {
    print(`Starting ${this.#name}: ${shapeOf(settings)}`);
  }

  edited(cluster: LocalCluster): void {
    print(`\n${this.#file} changed: ${shapeOf(cluster.platform.settings)}`);
    this.#unsettle(cluster);
  }

  event({ type, reason, message }: ClusterEvent, cluster: LocalCluster): void {
    if (reason === NODE_DIED) this.#unsettle(cluster);
    say(type === "Warning" ? "yellow" : "dim", type === "Warning" ? "Warning" : "Event", message);
  }

  status(status: ClusterStatus, cluster: LocalCluster): void {
    if (cluster.loop.passesStarted <= this.#stalePass) return;
    for (const blocker of status.blockers) if (!this.#blockers.includes(blocker)) say("red", "Blocked", blocker);
    this.#blockers = status.blockers;
    if (!status.conditions.Ready.status) this.#working(status);
    else if (this.#busySince !== undefined) this.#ready(status, cluster, this.#busySince);
  }

  stopped({ platform: { workspace } }: LocalCluster): void {
    const kept = this.#keepsFolder && workspace.state.persistent ? ` Its data is in ${workspace.path}.` : "";
    print(`${interactive ? "\n" : ""}Stopped ${this.#name}.${kept}`);
  }

  #unsettle({ loop }: LocalCluster): void {
    this.#busySince ??= performance.now();
    this.#stalePass = loop.passesStarted;
  }

  #working({ phase, move, conditions }: ClusterStatus): void {
    this.#busySince ??= performance.now();
    const look = currentLook();
    const { Progressing, Ready } = conditions;
    const doing = move
      ? renderProgress(look, { done: move.moved, total: move.total, unit: "slots" })
      : harmless(Progressing.status ? Progressing.message : Ready.message).replace(
          NOT_LISTENING,
          "Waiting for $1 to start",
        );
    const line = labelled(look, "yellow", phase, doing);
    if (interactive) return showTransient(line);
    const last = this.#lastProgress;
    if (last?.phase === phase && (last.line === line || performance.now() - last.at < PLAIN_PROGRESS_MS)) return;
    print(line);
    this.#lastProgress = { phase, line, at: performance.now() };
  }

  #ready(status: ClusterStatus, cluster: LocalCluster, since: number): void {
    const look = currentLook();
    const instructions = this.#instructionsFor(cluster);
    print(`\n${renderStatus(look, reportOf(this.#name, status))}\n`);
    if (instructions !== this.#instructions) print(`${instructions}\n`);
    const next = this.#file ? `Edit ${this.#file} to change it; Ctrl-C stops it.` : "Ctrl-C stops it.";
    print(`${paint(look, ["bold", "green"], "Ready")} in ${formatElapsed(since)}. ${next}`);
    this.#instructions = instructions;
    this.#busySince = undefined;
    this.#lastProgress = undefined;
  }

  #instructionsFor({ platform, nodes }: LocalCluster): string {
    const { workspace, settings, tlsFiles } = platform;
    const { host, port } = nodes[0]!;
    const [password] = accessOf(settings, workspace.state.secrets).users[0]!.passwords;
    const passwordFile = password && shellWord(workspace.writeFile("slotkeeper-password", password));
    const login = passwordFile ? `REDISCLI_AUTH=$(cat ${passwordFile}) ` : "";
    const tls = tlsFiles ? ` --tls --cacert ${shellWord(tlsFiles.ca)}` : "";
    const lines: [string, string][] = [
      ["Connect", `${login}redis-cli -c -p ${port}${tls}`],
      ["", `new Cluster([{ host: "${host}", port: ${port} }])${login || tls ? ", with redisOptions" : ""}`],
      ["Files", `${workspace.path} (${this.#fateOfData(settings)})`],
    ];
    const proxy = platform.proxy?.address;
    if (proxy)
      lines.splice(
        2,
        0,
        ["Proxy", `${login}redis-cli -p ${proxy.port}${tls}`],
        ["", `new Redis({ host: "${host}", port: ${proxy.port} })`],
      );
    if (settings.spec.expose) lines.push(["Note", "spec.expose has a meaning on Kubernetes only"]);
    if (settings.spec.backup?.schedule)
      lines.push(["Note", "spec.backup runs on Kubernetes only; use slotkeeper backup"]);
    return lines.map(([label, text]) => labelled(currentLook(), "bold", label, text)).join("\n");
  }

  #fateOfData({ spec }: LocalSettings): string {
    if (!this.#keepsFolder) return "removed at the end; keep them with --dir";
    return isPersistent(spec) ? "data and logs" : "logs only; add spec.storage to keep the data too";
  }
}

function shapeOf({ spec, program }: LocalSettings): string {
  const replicas = spec.replicasPerShard === 0 ? "no replicas" : `${counted(spec.replicasPerShard, "replica")} each`;
  const engine = program.version ? `, on ${program.engine} ${program.version}` : "";
  return `${counted(spec.shards, "shard")} with ${replicas}${engine}`;
}

function say(style: Style, label: string, text: string): void {
  print(labelled(currentLook(), style, label, harmless(text)));
}

function logStep(fields: object, message: string): void {
  say("dim", "Step", `${message} ${JSON.stringify(fields)}`);
}

function shellWord(text: string): string {
  return /^[-\w./]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}
