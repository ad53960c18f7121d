import { execFile, spawn } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";

const PURPOSES = {
  E2E_KUBECONFIG: "the kubeconfig of a cluster that may be damaged",
  E2E_HOSTS: "the script that acts on the cluster's hosts",
  E2E_OWN_ADDRESS: "the address at which pods reach this machine",
};

export function setting(name: keyof typeof PURPOSES) {
  const value = process.env[name];
  if (!value) throw new Error(`Set ${name} to ${PURPOSES[name]}; docs/contributing.md shows two ways to get one.`);
  return value;
}

const environment = () => ({ ...process.env, KUBECONFIG: setting("E2E_KUBECONFIG") });

/** Runs a program against the test cluster, and never against an ambient one. */
export function run(program: string, args: string[], { input = "", variables = {} } = {}) {
  return new Promise<string>((resolve, reject) => {
    const child = execFile(
      program,
      args,
      { env: { ...environment(), ...variables }, maxBuffer: 1 << 26 },
      (error, stdout) => (error ? reject(new Error(error.message + stdout)) : resolve(stdout)),
    );
    child.stdin.on("error", () => {}).end(input);
  });
}

export const kubectl = (...args: string[]) => run("kubectl", args);
export const helm = (...args: string[]) => run("helm", args);
export const get = async (...args: string[]) => JSON.parse(await kubectl("get", ...args, "-o", "json"));
export const apply = (object: object) => run("kubectl", ["apply", "-f", "-"], { input: JSON.stringify(object) });
export const slotkeeper = async (args: string[], variables = {}) =>
  JSON.parse(await run(process.execPath, ["dist/operator/src/cli/main.js", ...args, "-o", "json"], { variables }));
export const follow = (...args: string[]) => spawn("kubectl", args, { env: environment() });

export const holds = (object, type: string) =>
  object.status?.conditions?.some((condition) => condition.type === type && condition.status === "True") === true;
/** The status of a node's or an operator's own container, whatever sidecars the pod has. */
export const serverOf = (pod) => pod.status.containerStatuses.find(({ name }) => ["node", "operator"].includes(name));
export const isUp = (pod) => holds(pod, "Ready") && !pod.metadata.deletionTimestamp;

/** Repeats a check until it stops throwing, gently, since each try starts kubectl. */
export async function eventually<T>(check: () => T | Promise<T>, seconds = 300): Promise<T> {
  const deadline = Date.now() + seconds * 1000;
  for (;;) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
      await sleep(500);
    }
  }
}
