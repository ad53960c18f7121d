import { isChanging } from "./server.ts";

/** The operator's `Dial` into a simulation. `mayChange(command)` hears of each changing command, and can cut it off. */
export function simulatedDial(simulation, mayChange = () => true) {
  return async ({ host }, tls, timeoutMs = 2000) => {
    const node = simulation.world.hosts.get(host);
    const isReachable = node?.isPowered && simulation.reaches(node);
    await simulation.sleep(isReachable ? 1 : timeoutMs);
    const server = simulation.serverAt(host);
    if (!isReachable || !server) throw new Error(isReachable ? "connect ECONNREFUSED" : "connect ETIMEDOUT");
    if (server.certificate && !tls) throw new Error("The operator spoke plain text to a TLS port");
    return new Connection(simulation, server, mayChange);
  };
}

class Connection {
  #isClosed = false;

  constructor(simulation, server, mayChange) {
    Object.assign(this, { simulation, server, mayChange, certificate: server.certificate });
  }

  get closed() {
    return this.#isClosed || (!this.server.isRunning && this.server.node.isPowered);
  }

  close() {
    this.#isClosed = true;
  }

  send(commands, timeoutMs) {
    const { scheduler, network } = this.simulation.world;
    const deadline = scheduler.now + timeoutMs;
    return this.simulation.promise((resolve, reject) => {
      let replies;
      // The pipeline runs once the node is free, and its replies leave once what it changed has been saved.
      const advance = () => {
        if (this.closed || scheduler.now >= deadline) {
          this.close();
          return reject(new Error(scheduler.now >= deadline ? "no answer in time" : "the connection is closed"));
        }
        if (!this.#isAnswering()) return scheduler.after(50, advance);
        if (this.server.process?.isBusy || (!replies && this.#mustWait(commands))) return scheduler.after(1, advance);
        if (replies) return resolve(replies);
        replies = this.#execute(commands);
        scheduler.after(network.latency(), advance);
      };
      scheduler.after(network.latency(), advance);
    });
  }

  #isAnswering() {
    return this.server.isRunning && this.simulation.reaches(this.server.node);
  }

  /** Writes are held while a handover has paused the node. */
  #mustWait(commands) {
    return (
      this.server.process?.data.isPaused && commands.some(([name, sub]) => name === "MIGRATE" || sub === "SETSLOT")
    );
  }

  #execute(commands) {
    const replies = [];
    for (const command of commands) {
      if (isChanging(command) && !this.mayChange(command)) break;
      replies.push(this.server.answer(command));
    }
    this.server.process?.input(() => {});
    return replies;
  }
}
