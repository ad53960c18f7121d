import { readManifest } from "../api/manifest.ts";
import { previewChange } from "../topology/index.ts";
import { ExitCode, exitOn, UsageError } from "./errors.ts";
import type { AddressOptions, KubernetesOptions, OutputOptions } from "./options.ts";
import { forecast } from "./plan-forecast.ts";
import { changedFields, renderPlan, type Plan } from "./plan-view.ts";
import { openSource } from "./status-source.ts";
import { currentLook, print, printJson } from "./terminal.ts";

interface PlanOptions extends AddressOptions, KubernetesOptions, OutputOptions {
  file: string;
}

export async function run(options: PlanOptions, signal: AbortSignal): Promise<void> {
  exitOn(signal, ExitCode.interrupted);
  const changed = await readManifest(options.file);
  const { name, namespace = options.namespace } = changed.metadata;
  if (options.namespace !== undefined && namespace !== options.namespace) {
    throw new UsageError(
      `${options.file} names the namespace ${namespace}, and -n says ${options.namespace}; keep one`,
    );
  }
  const source = await openSource(name, { ...options, ...(namespace && { namespace }) });
  const [report, comparison] = await Promise.all([source.read(), source.compare?.(changed)]);
  const { change, notes } = await forecast(source, report.shards, changed.spec, comparison?.current.spec);
  const preview = previewChange(report, change);
  const plan: Plan = {
    name: report.name,
    namespace: report.namespace,
    changes: comparison ? changedFields(comparison.current.spec, changed.spec, "spec") : [],
    slots: preview.slots,
    keys: report.shards.some(({ nodes }) => nodes[0]?.keys !== undefined) ? preview.keys : undefined,
    moves: preview.moves,
    add: preview.add.map(({ shard, ordinal }) => source.nameOf(shard, ordinal)),
    remove: preview.remove,
    restart: comparison?.restart.filter((pod) => !preview.remove.includes(pod)) ?? [],
    notes: [
      ...report.notes,
      ...notes,
      ...report.blockers.map((blocker) => `This must clear first: ${blocker}`),
      ...(changed.spec.paused ? ["spec.paused is true, so none of this starts until it is false."] : []),
      ...(comparison ? [] : ["By address, only the shards, replicas and slots are compared."]),
    ],
  };
  if (options.output === "json") printJson(plan);
  else print(renderPlan(currentLook(), plan));
}
