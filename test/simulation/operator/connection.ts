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
      const replies = [];
      let hasRun = false;
      // The pipeline runs once the node is free, and its replies leave once what it changed has been saved.
      const advance = () => {
        if (this.closed || scheduler.now >= deadline) {
          this.close();
          return reject(new Error(scheduler.now >= deadline ? "no answer in time" : "the connection is closed"));
        }
        if (!this.#isAnswering()) return scheduler.after(50, advance);
        if (this.server.process?.isBusy) return scheduler.after(1, advance);
        if (hasRun) return resolve(replies);
        hasRun = this.#execute(commands, replies);
        scheduler.after(hasRun ? network.latency() : 2, advance);
      };
      scheduler.after(network.latency(), advance);
    });
  }

  #isAnswering() {
    return this.server.isRunning && this.simulation.reaches(this.server.node);
  }

  /** Writes are held while a handover or a shutdown has paused the node. */
  #mustWait([name, subcommand]) {
    const data = this.server.process?.data;
    return (
      (data?.isPaused || data?.isStopping) && (name === "MIGRATE" || name === "UNLINK" || subcommand === "SETSLOT")
    );
  }

  /** Goes as far as it can, and says whether that is the end. */
  #execute(commands, replies) {
    let hasChanged = false;
    const isAnswered = () => {
      const last = replies.at(-1);
      if (typeof last === "function") replies[replies.length - 1] = last() ?? last;
      return typeof replies.at(-1) !== "function";
    };
    let isCutOff = false;
    while (isAnswered() && replies.length < commands.length && !this.#mustWait(commands[replies.length])) {
      const command = commands[replies.length];
      const changes = isChanging(command);
      if ((isCutOff = changes && !this.mayChange(command))) break;
      hasChanged ||= changes;
      replies.push(this.server.answer(command));
    }
    if (hasChanged) this.server.process?.input(() => {});
    return isCutOff || (replies.length === commands.length && isAnswered());
  }
}
