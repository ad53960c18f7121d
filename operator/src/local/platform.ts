import { join } from "node:path";
import { BUS_PORT_OFFSET } from "../../../node-image/src/protocol/node-line.ts";
import { OPERATOR_USER } from "../topology/node-config.ts";
import type {
  ClusterEvent,
  Files,
  Member,
  Platform,
  RosterStore,
  SlotOwner,
  Snapshot,
  Tls,
  TlsFiles,
} from "../topology/platform.ts";
import { proxyArguments } from "../topology/proxy-arguments.ts";
import { proxyUser } from "../topology/proxy-user.ts";
import { parseRecord } from "../topology/record.ts";
import { dialsTls, type TlsMode, tlsStateOf } from "../topology/tls-mode.ts";
import type { Guardian } from "./guardian.ts";
import { LocalProxy } from "./local-proxy.ts";
import { localNodeFile } from "./node-file.ts";
import { NodeProcess, type Crash, type Launch } from "./node-process.ts";
import { PortBook } from "./port-book.ts";
import { LOOPBACK } from "./ports.ts";
import { accessOf, desiredOf, isPersistent, revisionOf, type LocalSettings } from "./settings.ts";
import type { Workspace } from "./workspace.ts";

export interface PlatformListener {
  /** A member or the settings changed, so a pass is due. */
  changed(): void;
  crashed(member: string, crash: Crash): void;
  event(event: ClusterEvent): void;
}

interface Position {
  readonly name: string;
  readonly shard: number;
  readonly ordinal: number;
}

interface LocalMember extends Position {
  readonly port: number;
  readonly process: NodeProcess;
  /** Set once it is beyond its shard's size. */
  leaving: boolean;
}

const TLS_FILE_NAMES = { ca: "slotkeeper-ca.crt", cert: "slotkeeper-tls.crt", key: "slotkeeper-tls.key" };

/** The reconciler's platform on child processes that listen on 127.0.0.1. */
export class LocalPlatform implements Platform {
  readonly workspace: Workspace;
  readonly #guardian: Guardian;
  readonly #listener: PlatformListener;
  readonly #ports: PortBook;
  readonly #members = new Map<string, LocalMember>();
  #proxy: LocalProxy | undefined;
  #settings: LocalSettings;
  /** Outlasts its removal from the settings, as the nodes leave TLS step by step. */
  #tls: Tls | undefined;
  readonly #tlsFiles: TlsFiles;
  #resizing: Promise<unknown> = Promise.resolve();
  #closed = false;

  constructor(parts: {
    workspace: Workspace;
    guardian: Guardian;
    listener: PlatformListener;
    settings: LocalSettings;
    firstPort: number | undefined;
  }) {
    this.workspace = parts.workspace;
    this.#guardian = parts.guardian;
    this.#listener = parts.listener;
    this.#settings = parts.settings;
    const pathOf = (part: keyof Tls) => join(parts.workspace.path, TLS_FILE_NAMES[part]);
    this.#tlsFiles = { ca: pathOf("ca"), cert: pathOf("cert"), key: pathOf("key") };
    this.#ports = new PortBook(parts.firstPort, parts.workspace.state.portOffsets);
  }

  get settings(): LocalSettings {
    return this.#settings;
  }

  get tlsFiles(): TlsFiles | undefined {
    return this.#settings.tls && this.#tlsFiles;
  }

  get proxy(): LocalProxy | undefined {
    return this.#proxy;
  }

  /** Claims every port before anything starts, then starts the members that the folder has, or a new cluster will. */
  async open(): Promise<void> {
    const { sizes } = this.workspace.state;
    const { shards, replicasPerShard, paused, bootstrap } = this.#settings.spec;
    const expected = sizes.length > 0 ? sizes : Array.from({ length: shards }, () => replicasPerShard + 1);
    for (const { name } of this.#positions(expected)) await this.#ports.assign(name, "refuse");
    if (this.#settings.spec.proxy) await this.#ports.assign(this.#proxyName, "refuse");
    // The reconciler would ask for just these sizes, but only after it has loaded.
    if (!paused && !bootstrap) this.workspace.state.sizes = expected;
    // No node runs yet, so each can start as the spec has it.
    const { state } = this.workspace;
    const tls = { mode: this.#cluster().desired.tls?.mode };
    state.record = JSON.stringify({ ...parseRecord(state.record), tls });
    this.update(this.#settings);
    this.#matchSizes();
  }

  update(settings: LocalSettings): void {
    if (isPersistent(this.#settings.spec) && !isPersistent(settings.spec)) {
      throw new Error(
        "spec.storage cannot be removed while running, as the data on disk would be dropped; put it back",
      );
    }
    this.#settings = settings;
    if (settings.tls) {
      // Nodes that have not yet taken up a new certificate must still be trusted.
      const tls = (this.#tls = { ...settings.tls, ca: joinPem(settings.tls.ca, this.#tls?.ca ?? "") });
      for (const part of ["ca", "cert", "key"] as const) this.workspace.writeFile(TLS_FILE_NAMES[part], tls[part]);
    }
    this.workspace.state.persistent = isPersistent(settings.spec);
    this.workspace.save();
    this.#inLine("ProxyFailed", () => this.#matchProxy());
    this.#listener.changed();
  }

  processOf(member: string): NodeProcess {
    const found = this.#members.get(member);
    if (!found) throw new Error(`the cluster has no member ${member}`);
    return found.process;
  }

  members(): Member[] {
    const revision = revisionOf(this.#settings);
    const members = [...this.#members.values()].sort((a, b) => a.shard - b.shard || a.ordinal - b.ordinal);
    return members.map(({ name, shard, ordinal, port, process }) => ({
      name,
      shard,
      ordinal,
      identity: this.#identityOf(name),
      instance: process.pid?.toString(),
      state: process.state,
      problem: process.problem,
      isDamaged: process.isDamaged,
      address: { host: LOOPBACK, port, busPort: port + BUS_PORT_OFFSET },
      upToDate: process.state === "gone" || process.launched?.revision === revision,
      persistent: process.launched?.persistent ?? isPersistent(this.#settings.spec),
    }));
  }

  async snapshot(): Promise<Snapshot> {
    return { ...this.#cluster(), sizes: [...this.workspace.state.sizes], members: this.members() };
  }

  resize(shard: number, size: number): Promise<void> {
    const resized = this.#resizing.then(async () => {
      const { state } = this.workspace;
      const sizes = Array.from({ length: Math.max(state.sizes.length, shard + 1) }, (_, at) => state.sizes[at] ?? 0);
      sizes[shard] = size;
      if (this.#closed) return;
      for (const { name } of this.#positions(sizes)) await this.#ports.assign(name, "skip");
      // A folder that an interrupted removal left behind must not come back as a new member's.
      for (const { name, ordinal, shard } of this.#positions(sizes)) {
        if (ordinal >= (state.sizes[shard] ?? 0) && !this.#members.has(name)) this.workspace.removeMember(name);
      }
      state.sizes = sizes;
      this.workspace.save();
      this.#matchSizes();
    });
    this.#resizing = resized.catch(() => undefined);
    return resized;
  }

  async restart({ name, instance }: Member, files?: Files): Promise<void> {
    const member = this.#members.get(name);
    if (this.#closed || !member || member.leaving || member.process.pid?.toString() !== instance) return;
    if (files === "damaged") member.process.setFilesAside();
    void member.process.stop("SIGTERM");
    member.process.start();
  }

  /** The folder's lock admits one reconciler at a time, and the text itself holds every version. */
  readonly rosters: RosterStore = {
    read: async () => ({ text: this.workspace.state.rosters, revision: this.workspace.state.rosters }),
    replace: async ({ revision }, text) => {
      if (this.#closed || revision !== this.workspace.state.rosters) throw new Error("the rosters have changed");
      this.workspace.state.rosters = text;
      this.workspace.save();
    },
  };

  async remember(record: string): Promise<void> {
    if (this.#closed) return;
    const tlsMode = this.#tlsMode;
    this.workspace.state.record = record;
    this.workspace.save();
    if (this.#tlsMode !== tlsMode) this.#inLine("ProxyFailed", () => this.#matchProxy());
  }

  emit(event: ClusterEvent): void {
    this.#listener.event(event);
  }

  async restore(
    primaries: readonly SlotOwner[],
    report: (progress: string) => void,
    signal: AbortSignal,
  ): Promise<void> {
    const { backup } = this.#settings;
    if (!backup) throw new Error("no backup is named any more; put spec.bootstrap.fromBackup back");
    const { restoreBackup } = await import("../backup/index.ts");
    await restoreBackup({
      ...backup,
      cluster: { addresses: primaries.map(({ address }) => address), ...this.operatorLogin() },
      overwrite: true,
      signal,
      onProgress: ({ phase, done, total }) => report(`${phase} the backup: ${Math.floor((100 * done) / total)}%`),
    });
  }

  /** Members are reached by address, so their certificate is checked against the CA but not by name. */
  operatorLogin() {
    const tls = dialsTls(this.#tlsMode) ? this.#tls : undefined;
    const password = this.workspace.state.secrets.operator;
    return { username: OPERATOR_USER, password, tls: tls && { ...tls, checkServerIdentity: () => undefined } };
  }

  /** Stops `last` after the others, so that no primary hands over to a replica that is about to stop. */
  async close(signal: "SIGTERM" | "SIGKILL", last: ReadonlySet<string | undefined> = new Set()): Promise<void> {
    this.#closed = true;
    await this.#resizing;
    await this.#proxy?.process.stop(signal);
    const members = [...this.#members.values()];
    await Promise.all(members.filter(({ name }) => !last.has(name)).map(({ process }) => process.stop(signal)));
    await Promise.all(members.map(({ process }) => process.stop(signal)));
    this.#ports.close();
  }

  #cluster(): Pick<Snapshot, "desired" | "access" | "record"> {
    const { secrets, record } = this.workspace.state;
    const access = accessOf({ ...this.#settings, tls: this.#tls }, secrets);
    return { desired: desiredOf(this.#settings, this.#tlsFiles), access, record };
  }

  get #tlsMode(): TlsMode {
    const { desired, record } = this.#cluster();
    return tlsStateOf(desired, parseRecord(record)).mode;
  }

  #positions(sizes: readonly number[]): Position[] {
    const cluster = this.workspace.state.name;
    return sizes.flatMap((size, shard) =>
      Array.from({ length: size }, (_, ordinal) => ({ name: `${cluster}-${shard}-${ordinal}`, shard, ordinal })),
    );
  }

  #identityOf(member: string): string {
    return `${this.workspace.state.id}/${member}`;
  }

  #isWanted({ shard, ordinal }: Position): boolean {
    return ordinal < (this.workspace.state.sizes[shard] ?? 0);
  }

  #matchSizes(): void {
    if (this.#closed) return;
    for (const member of this.#members.values()) {
      if (!member.leaving && !this.#isWanted(member)) void this.#remove(member);
    }
    for (const position of this.#positions(this.workspace.state.sizes)) {
      if (!this.#members.has(position.name)) this.#add(position);
    }
  }

  #add(position: Position): void {
    const { name } = position;
    const port = this.#ports.portOf(name)!;
    const process = new NodeProcess(join(this.workspace.path, name), {
      guardian: this.#guardian,
      launch: (dataFolder) => this.#launch(name, port, dataFolder),
      changed: () => this.#listener.changed(),
      crashed: (crash) => this.#listener.crashed(name, crash),
    });
    this.#members.set(name, { ...position, port, process, leaving: false });
    process.start();
  }

  async #remove(member: LocalMember): Promise<void> {
    member.leaving = true;
    await member.process.stop("SIGTERM");
    // In line with the resizes, one of which may want this member and its port again.
    this.#inLine("RemovalFailed", () => {
      this.workspace.removeMember(member.name);
      this.#members.delete(member.name);
      if (!this.#isWanted(member)) this.#ports.release(member.name);
      if (!this.#closed) this.workspace.save();
      this.#matchSizes();
      this.#listener.changed();
    });
  }

  /** Ports are given out one at a time. */
  #inLine(reason: string, work: () => void | Promise<void>): void {
    this.#resizing = this.#resizing
      .then(work)
      .catch((error: Error) => this.emit({ type: "Warning", reason, message: error.message }));
  }

  get #proxyName(): string {
    return `${this.workspace.state.name}-proxy`;
  }

  /** One process, however many replicas the spec has, as they could not share the address. */
  async #matchProxy(): Promise<void> {
    const { spec } = this.#settings;
    const { path, state } = this.workspace;
    const name = this.#proxyName;
    if (this.#closed || (!spec.proxy && !this.#proxy)) return;
    if (spec.proxy) {
      const first = `${state.name}-0-0`;
      for (const owner of [first, name]) await this.#ports.assign(owner, "skip");
      this.#proxy ??= new LocalProxy(path, name, this.#ports.portOf(name)!, {
        guardian: this.#guardian,
        changed: () => this.#listener.changed(),
        crashed: (crash) => this.#listener.crashed(name, crash),
      });
      const place = {
        seed: `${LOOPBACK}:${this.#ports.portOf(first)}`,
        port: this.#proxy.address.port,
        tlsFiles: this.#tlsFiles,
        tlsMode: this.#tlsMode,
      };
      const [password = ""] = proxyUser({ operator: [state.secrets.operator] }).passwords;
      this.#proxy.run({ args: proxyArguments(spec, place), password });
    } else {
      await this.#proxy?.process.stop("SIGTERM");
      this.#proxy = undefined;
      this.#ports.release(name);
      this.workspace.removeMember(name);
    }
    this.workspace.save();
  }

  #launch(name: string, port: number, dataFolder: string): Launch {
    const persistent = isPersistent(this.#settings.spec);
    const placement = { identity: this.#identityOf(name), port, dataFolder, persistent };
    const configFile = localNodeFile(this.#cluster(), placement);
    return { program: this.#settings.program, revision: revisionOf(this.#settings), persistent, configFile };
  }
}

function joinPem(...bundles: string[]): string {
  const certificates = bundles.join("\n").match(/-----BEGIN[^]+?-----END[^\n]+/g) ?? [];
  return `${[...new Set(certificates)].join("\n")}\n`;
}
