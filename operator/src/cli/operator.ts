import type * as operator from "../kubernetes/operator.ts";
import { keepHeapSmall } from "../kubernetes/small-heap.ts";

type OperatorOptions = Omit<Parameters<typeof operator.runOperator>[0], "namespaces" | "signal"> & {
  namespace?: string[];
};

export async function run({ namespace = [], ...options }: OperatorOptions, signal: AbortSignal): Promise<void> {
  keepHeapSmall();
  const { runOperator } = await import("../kubernetes/operator.ts");
  await runOperator({ ...options, namespaces: namespace, signal });
}
