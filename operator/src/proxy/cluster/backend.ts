import type { Log } from "../../topology/journal.ts";
import { ClusterMap } from "./cluster-map.ts";
import { Doorman } from "./doorman.ts";
import { Links } from "./links.ts";
import { ScriptCache } from "./script-cache.ts";
import { type NodeAccess, Surveyor } from "./surveyor.ts";

/** The cluster's side of the proxy: all that the clients have in common. */
export class Backend {
  readonly map = new ClusterMap();
  readonly scripts = new ScriptCache();
  readonly counts = { commands: 0, redirects: 0, retries: 0, unconfirmed: 0, unavailable: 0 };
  readonly links: Links;
  readonly surveyor: Surveyor;
  readonly doorman: Doorman;
  /** For how long a command is tried, and a silent node waited for. */
  readonly timeoutMs: number;

  constructor(access: () => NodeAccess, timeoutMs: number, log: Log) {
    this.timeoutMs = timeoutMs;
    this.links = new Links(this.map, () => access().tls, timeoutMs);
    this.surveyor = new Surveyor(this.map, this.links, access, log);
    this.doorman = new Doorman(this.map, this.links, timeoutMs);
  }

  tick(now: number): void {
    this.links.tick(now);
    this.surveyor.tick(now);
  }
}
