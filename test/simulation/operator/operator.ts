import { Reconciler } from "../../../operator/src/topology/reconciler.ts";
import { simulatedDial } from "./connection.ts";

/** The production reconciler of one cluster, in a loop on virtual time. */
export class SimulatedOperator {
  status = undefined;
  passes = 0;
  /** Changing commands and calls to the platform, so far. */
  changes = 0;
  /** Called with each of them before it takes effect. */
  onChange = () => {};
  #reconciler = undefined;
  #fuse = undefined;
  #wake = () => {};

  constructor(simulation, platform) {
    Object.assign(this, { simulation, platform });
    platform.changed = () => this.#wake();
  }

  get isRunning() {
    return this.#reconciler !== undefined;
  }

  start() {
    if (this.isRunning) return;
    const { simulation } = this;
    const mayChange = (what) => this.#reconciler === reconciler && this.#spend(what);
    const note = ({ error }, message) => simulation.trace(`  operator: ${message}${error ? `: ${error}` : ""}`);
    const reconciler = new Reconciler(guarded(this.platform, mayChange), {
      dial: simulatedDial(simulation, mayChange),
      clock: { now: () => simulation.world.now, sleep: (ms) => simulation.sleep(ms) },
      log: { debug: note, info: note, warn: note },
    });
    this.#reconciler = reconciler;
    simulation.spawn(() => this.#loop(reconciler));
  }

  stop() {
    this.#reconciler?.close();
    this.#reconciler = undefined;
    this.#fuse = undefined;
  }

  /** Dies after this many more changes, be it in the middle of a pipeline. A new operator starts `downMs` later. */
  crashAfter(changes, downMs = 100) {
    this.#fuse = { changes, downMs };
  }

  defuse() {
    this.#fuse = undefined;
  }

  #spend(what) {
    this.onChange(what);
    if (this.#fuse && this.#fuse.changes-- === 0) {
      this.simulation.trace(`the operator dies before ${what.slice(0, 4).join(" ")}`);
      this.simulation.world.scheduler.after(this.#fuse.downMs, () => this.start());
      this.stop();
    }
    if (this.isRunning) this.changes++;
    return this.isRunning;
  }

  /** A lost compare-and-set ends a pass, and the next begins. Any other failure is a fault of the operator's. */
  #afterFailure(error, isCurrent) {
    if (error.message === "the rosters have changed") return { status: this.status, nextPassMs: 1 };
    return isCurrent ? Promise.reject(error) : undefined;
  }

  async #loop(reconciler) {
    const isCurrent = () => this.#reconciler === reconciler;
    while (isCurrent()) {
      let isDue = false;
      this.#wake = () => (isDue = true);
      const result = await reconciler.reconcile().catch((error) => this.#afterFailure(error, isCurrent()));
      if (!isCurrent()) return;
      this.status = result.status;
      this.passes++;
      const { options, world } = this.simulation;
      const busyMs = options.busyMs > 0 && result.nextPassMs > 0 ? world.random.int(1, options.busyMs) : 0;
      if (busyMs > 0) await this.simulation.sleep(busyMs);
      await this.simulation.promise((resolve) => {
        this.#wake = resolve;
        world.scheduler.after(isDue ? 1 : Math.max(1, result.nextPassMs - busyMs), resolve);
      });
    }
  }
}

function guarded(platform, mayChange) {
  const write = (name) => async (argument, more) => {
    if (!mayChange([name, argument])) throw new Error("the operator has died");
    await platform[name](argument, more);
  };
  return {
    snapshot: () => platform.snapshot(),
    emit: (event) => platform.emit(event),
    resize: write("resize"),
    restart: write("restart"),
    remember: write("remember"),
    rosters: {
      read: platform.rosters.read,
      replace: async (read, text) => {
        if (!mayChange(["replace rosters"])) throw new Error("the operator has died");
        await platform.rosters.replace(read, text);
      },
    },
    ...(platform.restore && { restore: platform.restore }),
  };
}
