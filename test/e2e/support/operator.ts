import { get, helm, kubectl } from "./kubernetes.ts";

export const OPERATOR_NAMESPACE = "slotkeeper-system";
const PODS = ["-n", OPERATOR_NAMESPACE, "-l", "app.kubernetes.io/name=slotkeeper-operator"];
const VALUES = ["replicas=2", "redisImage=localhost/redis:7.0", "valkeyImage=localhost/valkey:8.0"];

/** Installs the chart, or brings the release back to these values. */
export const installOperator = (...values: string[]) => installOperatorWith({}, ...values);

export function installOperatorWith({ chart = "charts/slotkeeper", variables = {} }, ...values: string[]) {
  const all = { ...variables, AWS_EC2_METADATA_DISABLED: "true" };
  const env = JSON.stringify(Object.entries(all).map(([name, value]) => ({ name, value })));
  const settings = [...[...VALUES, ...values].flatMap((value) => ["--set", value]), "--set-json", `env=${env}`];
  const release = ["slotkeeper", chart, "-n", OPERATOR_NAMESPACE, "--create-namespace"];
  return helm("upgrade", "--install", ...release, "--wait", ...settings);
}

export const uninstallOperator = () => helm("uninstall", "slotkeeper", "-n", OPERATOR_NAMESPACE, "--wait");
export const operatorPods = async () => (await get("pods", ...PODS)).items;
export const operatorLog = (lines: number) => kubectl("logs", ...PODS, `--tail=${lines}`);
