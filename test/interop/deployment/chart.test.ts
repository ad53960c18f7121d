import { expect, test } from "@jest/globals";
import { globSync, readFileSync } from "node:fs";
import { parse, parseAllDocuments } from "yaml";
import { scratchFolder } from "../../support/scratch.ts";
import { describeWith } from "../../support/tools.ts";
import { run } from "./programs.ts";

const CHART = "charts/slotkeeper";
const MONITORING = { podMonitor: { enabled: true }, prometheusRule: { enabled: true }, dashboard: { enabled: true } };

function render(values: object = {}) {
  const text = run("helm", ["template", "slotkeeper", CHART, "-n", "system", "-f", "-"], JSON.stringify(values));
  const objects = parseAllDocuments(text).map((document) => document.toJS());
  return (kind: string) => objects.filter((object) => object?.kind === kind);
}

/** Through `cat`, since Node's standard input is a socket, which promtool cannot open by name. */
const checkRules = (rules: object) => run("sh", ["-c", "cat | promtool check rules /dev/stdin"], JSON.stringify(rules));

describeWith(["helm"], "the chart", () => {
  test("passes helm lint, with and without monitoring", () => {
    for (const values of [{}, MONITORING]) {
      expect(run("helm", ["lint", "--strict", CHART, "-f", "-"], JSON.stringify(values))).toContain(
        "0 chart(s) failed",
      );
    }
  });

  test("leaves every pod's user to a platform that assigns them", () => {
    const [{ spec }] = render({ assignedIds: true, podSecurityContext: { runAsUser: 5 } })("Deployment");
    expect(spec.template.spec.securityContext).not.toHaveProperty("runAsUser");
    expect(spec.template.spec.containers[0].args).toContain("--assigned-ids");
  });

  test("is released with a manifest for those without Helm, but not without a licence", () => {
    const folder = scratchFolder();
    run("bash", [".ci/release", "package", "registry.example.com/us", folder]);
    const text = readFileSync(`${folder}/install.yaml`, "utf8");
    const kinds = parseAllDocuments(text).map((document) => document.toJS()?.kind);
    expect(kinds).toEqual(expect.arrayContaining(["Namespace", "CustomResourceDefinition", "Deployment"]));
    expect(text).toContain("--node-image=registry.example.com/us/slotkeeper-node:");

    const check = (tag: string) => () => run("bash", [".ci/release", "check", tag]);
    expect(check("v0.0.0")).toThrow("is not the package's version");
    const { version } = JSON.parse(readFileSync("package.json", "utf8"));
    if (globSync("LICEN[CS]E*").length === 0) expect(check(`v${version}`)).toThrow("has no licence");
  });

  test("has the package's version", () => {
    const { version } = JSON.parse(readFileSync("package.json", "utf8"));
    expect(parse(readFileSync(`${CHART}/Chart.yaml`, "utf8"))).toMatchObject({ version, appVersion: version });
  });

  test("installs the generated CRDs and keeps them on uninstall", () => {
    const crds = render()("CustomResourceDefinition");
    expect(crds).toHaveLength(2);
    for (const { metadata, spec } of crds) {
      expect(spec).toEqual(parse(readFileSync(`crds/${spec.names.plural}.yaml`, "utf8")).spec);
      expect(metadata.annotations).toMatchObject({ "helm.sh/resource-policy": "keep" });
    }
    expect(render({ crds: { install: false } })("CustomResourceDefinition")).toEqual([]);
  });

  test("with chosen namespaces, grants nothing cluster-wide but reading nodes", () => {
    const all = render({ namespaces: ["shop", "123"] });
    const bound = all("ClusterRoleBinding").map(({ roleRef }) => roleRef.name);
    const rules = all("ClusterRole").flatMap((role) => (bound.includes(role.metadata.name) ? role.rules : []));
    expect(rules).toEqual([{ apiGroups: [""], resources: ["nodes"], verbs: ["get"] }]);
    expect(new Set(all("RoleBinding").map(({ metadata }) => metadata.namespace))).toEqual(
      new Set(["system", "shop", "123"]),
    );
    expect(all("Deployment")[0].spec.template.spec.containers[0].args).toEqual(
      expect.arrayContaining(["--namespace=shop", "--namespace=123"]),
    );
    expect(render({ namespaces: ["shop"], rbac: { readNodes: false } })("ClusterRoleBinding")).toEqual([]);
  });

  test("passes pod settings on as they were written", () => {
    const pod = { nodeSelector: { disk: "yes" }, priorityClassName: "a: b", imagePullSecrets: [{ name: "registry" }] };
    const podLabels = { team: "1", "app.kubernetes.io/name": "another" };
    const [{ spec }] = render({ ...pod, podLabels })("Deployment");
    expect(spec.template.spec).toMatchObject(pod);
    expect(spec.template.metadata.labels).toMatchObject({ team: "1", ...spec.selector.matchLabels });
  });

  test.each([
    [{ namespace: ["shop"] }, "namespace"],
    [{ namespaces: "shop" }, "namespaces"],
    [{ namespaces: ["shop\n- --other"] }, "namespaces"],
    [{ replicas: "two" }, "replicas"],
  ])("refuses the values %j", (values, field) => {
    expect(() => render(values)).toThrow(new RegExp(`schema[^]*${field}`));
  });
});

describeWith(["helm", "promtool"], "the chart's monitoring", () => {
  test("has valid alert rules", () => {
    expect(checkRules(render(MONITORING)("PrometheusRule")[0].spec)).toMatch(/SUCCESS: [1-9]/);
  });

  test("alerts on trouble, and only then", () => {
    expect(run("promtool", ["test", "rules", "test/interop/deployment/fixtures/alerts.yaml"])).toContain("SUCCESS");
  });

  test("has a valid query in each panel of the dashboard", () => {
    const { panels } = JSON.parse(render(MONITORING)("ConfigMap")[0].data["slotkeeper.json"]);
    const rules = panels.map(({ id, targets }) => ({
      record: `panel${id}`,
      expr: targets[0].expr.replaceAll("$__rate_interval", "1m"),
    }));
    expect(checkRules({ groups: [{ name: "panels", rules }] })).toMatch(/SUCCESS: [1-9]/);
  });
});
