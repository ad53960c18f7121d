import { runOperator } from "../kubernetes/operator.ts";

type OperatorOptions = Omit<Parameters<typeof runOperator>[0], "namespaces" | "signal"> & { namespace?: string[] };

export async function run({ namespace = [], ...options }: OperatorOptions, signal: AbortSignal): Promise<void> {
  await runOperator({ ...options, namespaces: namespace, signal });
}
