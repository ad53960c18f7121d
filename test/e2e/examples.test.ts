import { expect } from "@jest/globals";
import { globSync, readFileSync } from "node:fs";
import { primaryOf } from "./support/cluster.ts";
import { scrape } from "./support/metrics.ts";
import { operatorPods } from "./support/operator.ts";
import { scenario } from "./support/scenario.ts";

/** These two have no series until there is a certificate or an error. */
const NOT_ALWAYS = ["slotkeeper_tls_certificate_expiry_timestamp_seconds", "redis_errors_total"];

scenario("the API server accepts every example", async (stage) => {
  for (const file of globSync("examples/*.yaml")) {
    expect(await stage.cluster().kubectl("apply", "--dry-run=server", "-f", file)).toContain("created");
  }
});

scenario(
  "the production example runs, with its user, its limit and the metrics that the chart reads",
  async (stage) => {
    await stage.secret("orders-app", { password: "the application's" });
    const cluster = stage.cluster("orders");
    await cluster.kubectl("apply", "-f", "examples/production.yaml");
    const workload = await stage.load(await cluster.ready());
    await workload.expectNothingLost();
    const members = await cluster.settled();
    const { pod } = primaryOf(members, 0);

    const asApplication = (...command: string[]) =>
      cluster.call(pod, command, { username: "app", password: "the application's" });
    expect(await asApplication("PING")).toBe("PONG");
    await expect(asApplication("GET", "payroll")).rejects.toThrow(/NOPERM/);

    const [, maxmemory] = await cluster.call(pod, ["CONFIG", "GET", "maxmemory"]);
    expect(Number(maxmemory)).toBeGreaterThan(2 ** 28);
    expect(Number(maxmemory)).toBeLessThan(2 ** 30);

    const served = (await Promise.all([...members.map((it) => it.pod), ...(await operatorPods())].map(scrape))).join(
      "",
    );
    const queries = ["alerts", "panels"].map((name) => readFileSync(`charts/slotkeeper/files/${name}.yaml`, "utf8"));
    const names = queries
      .join("")
      .replaceAll(/#.*/g, "")
      .match(/\b(redis|slotkeeper)_\w+/g);
    expect(names.filter((name) => !served.includes(`# TYPE ${name} `) && !NOT_ALWAYS.includes(name))).toEqual([]);
  },
);
