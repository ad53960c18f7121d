import { createWriteStream } from "node:fs";
import { finished } from "node:stream/promises";

/**
 * What happened, in memory for the checkers and as one JSON object a line in a file. Times are nanoseconds since the
 * start. An operation is an `invoke` and a later line of the same `process` and `index`: `ok`, `fail` (it had no effect)
 * or `info` (it may take effect at any time, or never). A fault is a `fault` and a `healed`.
 */
export class History {
  operations = [];
  faults = [];
  /** Goes up once a fault has healed. */
  round = 0;
  #file;
  #origin = process.hrtime.bigint();

  constructor(path, header) {
    this.#file = createWriteStream(path);
    this.#write({ type: "run", ...header });
  }

  /** `attempt` gives `{ type, value?, confirmed?, error? }`. */
  async operation(request, attempt) {
    const index = this.operations.length;
    const operation = { ...request, type: "info", start: this.#write({ type: "invoke", index, ...request }) };
    this.operations.push(operation);
    const outcome = await attempt();
    return Object.assign(operation, outcome, { end: this.#write({ index, ...request, ...outcome }) });
  }

  /** `act` may give `{ mayLose: slot ranges, mayReadStale: true }`, for what the guarantees do not promise under it. */
  async fault(name, act) {
    const fault = { name, start: this.#write({ type: "fault", name }), end: Infinity };
    this.faults.push(fault);
    const exemptions = await act();
    Object.assign(fault, exemptions, { end: this.#write({ type: "healed", name, ...exemptions }) });
  }

  note(text) {
    process.stdout.write(`${(this.#write({ type: "note", text }) / 1e9).toFixed(1).padStart(7)} ${text}\n`);
  }

  close() {
    return finished(this.#file.end());
  }

  #write(line) {
    const time = Number(process.hrtime.bigint() - this.#origin);
    this.#file.write(`${JSON.stringify({ time, ...line })}\n`);
    return time;
  }
}
