import { test } from "@jest/globals";
import { randomBytes } from "node:crypto";
import { TestCluster } from "./cluster.ts";
import { apply, kubectl } from "./kubernetes.ts";
import { installOperator, operatorLog } from "./operator.ts";
import { Workload } from "./workload.ts";

const CEILING_MS = 15 * 60_000;
const print = (text: string) => process.stdout.write(`${text}\n`);

/** One test's namespace, which admits only restricted pods, and what runs in it. */
class Stage {
  readonly namespace = `e2e-${randomBytes(4).toString("hex")}`;
  readonly #workloads = new Map<Workload, TestCluster>();

  cluster = (name = "cache") => new TestCluster(this.namespace, name);

  secret(name: string, stringData: object, type = "Opaque") {
    return apply({ apiVersion: "v1", kind: "Secret", metadata: { name, namespace: this.namespace }, type, stringData });
  }

  async load(cluster: TestCluster, keys?: number) {
    const workload = await Workload.start(cluster, keys);
    this.#workloads.set(workload, cluster);
    return workload;
  }

  /** How most scenarios begin: a Ready cluster with data, under writes. */
  async running(spec: object = {}) {
    const cluster = await this.cluster().create(spec);
    const workload = await this.load(cluster);
    return { cluster, workload, before: await cluster.settled() };
  }

  /** Prints how long a step took. Times are reported, never asserted. */
  async timed<T>(what: string, step: () => Promise<T>) {
    const start = performance.now();
    const result = await step();
    print(`  ${what}: ${((performance.now() - start) / 1000).toFixed(1)} s`);
    return result;
  }

  async open() {
    const labels = { "pod-security.kubernetes.io/enforce": "restricted" };
    await apply({ apiVersion: "v1", kind: "Namespace", metadata: { name: this.namespace, labels } });
  }

  async reportWrites() {
    for (const [workload, cluster] of this.#workloads) {
      await workload.stop();
      const { acknowledged, longestPauseMs } = workload;
      print(`  ${cluster.name}: ${acknowledged.length} writes, longest pause ${Math.round(longestPauseMs)} ms`);
    }
  }

  async explain() {
    const here = (...args: string[]) => kubectl("-n", this.namespace, ...args);
    const reports = await Promise.allSettled([
      here("get", "redisclusters,redisclusterbackups", "-o", 'jsonpath={range .items[*]}{.status}{"\\n"}{end}'),
      here("get", "pods", "-o", "wide"),
      here("get", "events", "--field-selector=type=Warning,reason!=Unhealthy"),
      here("logs", "-l", "slotkeeper.dev/cluster", "--prefix", "--tail=12", "--ignore-errors"),
      operatorLog(40),
    ]);
    for (const report of reports) print(report.status === "fulfilled" ? report.value : String(report.reason));
  }

  async close() {
    await Promise.all([...this.#workloads.keys()].map((workload) => workload.stop()));
    if (!process.env.E2E_KEEP) await kubectl("delete", "namespace", this.namespace, "--timeout=3m");
  }
}

/** A test with the operator installed and a namespace of its own. A failure prints the state of the cluster. */
export function scenario(name: string, story: (stage: Stage) => Promise<void>, extraMs = 0) {
  test(
    name,
    async () => {
      print(name);
      const stage = new Stage();
      await stage.open();
      try {
        await installOperator();
        await story(stage);
        await stage.reportWrites();
      } catch (error) {
        await stage.explain();
        throw error;
      } finally {
        await stage.close();
      }
    },
    CEILING_MS + extraMs,
  );
}

export const scenarioOnRig: typeof scenario = (name, story) =>
  process.env.RIG_STATE ? scenario(name, story) : test.skip(name, () => {});
