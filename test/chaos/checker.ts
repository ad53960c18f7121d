import { slotOf } from "../../node-image/src/protocol/slots.ts";
import { hasSlot } from "../../operator/src/topology/slot-ranges.ts";

const BEGINNING = { f: "del", type: "ok", start: -1, end: -1 };

/**
 * The reads that break a promise. Each key is a register whose values are unique. A read must show a write or a deletion
 * that no confirmed one had replaced before the read began. Reads that ended before `since` are left out.
 */
export function findViolations({ operations, faults }, since = 0) {
  const registers = operations.filter(({ model }) => !model);
  return [...Map.groupBy(registers, ({ key }) => key)].flatMap(([key, own]) => {
    const slot = slotOf(Buffer.from(key));
    const losses = faults.filter(({ mayLose = [] }) => hasSlot(mayLose, slot));
    const changes = [BEGINNING, ...own.filter(({ f, type }) => f !== "get" && type !== "fail")];
    const isBinding = (read) => !faults.some((fault) => fault.mayReadStale && overlap(fault, read));
    const reads = own.filter((read) => read.f === "get" && read.type === "ok" && read.end >= since && isBinding(read));
    return reads.flatMap((read) => violationOf(read, changes, losses) ?? []).slice(0, 1);
  });
}

const overlap = (a, b) => a.start < b.end && b.start < a.end;

function violationOf(read, changes, losses) {
  const shows = (change) => (read.value === null ? change.f === "del" : change.value === read.value);
  const sources = changes.filter((change) => change.start < read.end && shows(change));
  if (sources.length === 0) return { kind: "a value that nobody wrote", read };
  const isExcused = (change) => losses.some((loss) => change.start < loss.end && loss.start < read.end);
  const promise = changes.findLast((change) => change.confirmed && change.end < read.start && !isExcused(change));
  if (!promise || sources.some((source) => source.type === "info" || source.end > promise.start)) return undefined;
  return { kind: promise.f === "del" ? "a deleted key returned" : "a confirmed write was lost", read, promise };
}
