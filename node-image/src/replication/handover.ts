import { HandingOver } from "../engine/pause.ts";
import type { ReplicationHost } from "./host.ts";

interface Target {
  readonly host: string;
  readonly port: number;
}

export interface HandoverRequest {
  /** Without one, the first replica that catches up. */
  readonly target: Target | undefined;
  readonly timeoutMs: number;
  /** At the timeout, goes on instead of giving up. */
  readonly force: boolean;
}

const POLL_MS = 10;

/** FAILOVER, outside a cluster: writes pause, a replica catches up, and the two change places. */
export class Handover {
  state: "no-failover" | "waiting-for-sync" | "failover-in-progress" = "no-failover";
  private timer: NodeJS.Timeout | undefined;
  private readonly node: ReplicationHost;

  constructor(node: ReplicationHost) {
    this.node = node;
  }

  begin({ target, timeoutMs, force }: HandoverRequest): void {
    const { pause, replication } = this.node;
    const deadline = performance.now() + timeoutMs;
    this.state = "waiting-for-sync";
    // A replica's next acknowledgement is at most a second away.
    pause.begin(HandingOver.failover, "write");
    this.timer = setInterval(() => {
      const ready = replication
        .replicas()
        .filter(({ ip, port }) => !target || (ip === target.host && port === target.port))
        .find(({ online, ackedOffset }) => online && ackedOffset >= replication.offset && !pause.hasKeysInFlight);
      if (ready) this.changePlaces({ host: ready.ip, port: ready.port });
      else if (performance.now() < deadline) return;
      else if (force && target) this.changePlaces(target);
      else this.end("no replica caught up in time");
    }, POLL_MS);
  }

  /** With a reason it has failed, and this node is the primary again. */
  end(failure?: string): void {
    const { config, log, pause, replication } = this.node;
    if (this.state === "no-failover") return;
    if (failure !== undefined) log.warn({ reason: failure }, "The failover is given up");
    if (failure !== undefined && this.state === "failover-in-progress") {
      config.set([["replicaof", "no one"]]);
      replication.promote();
    }
    clearInterval(this.timer);
    this.state = "no-failover";
    pause.end(HandingOver.failover);
  }

  private changePlaces({ host, port }: Target): void {
    clearInterval(this.timer);
    this.state = "failover-in-progress";
    this.node.config.set([["replicaof", `${host} ${port}`]]);
    this.node.replication.follow(host, port);
  }
}
