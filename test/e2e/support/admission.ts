import { apply, eventually, kubectl } from "./kubernetes.ts";

/** Has the API server change each new pod of the namespace, as a platform's webhook would. `patches` are CEL. */
export async function mutatePods(namespace: string, patches: string[]) {
  const [apiVersion, metadata] = ["admissionregistration.k8s.io/v1", { name: namespace }];
  const mark = 'JSONPatch{op: "add", path: "/metadata/labels/mutated", value: "yes"}';
  const spec = {
    reinvocationPolicy: "Never",
    matchConstraints: {
      namespaceSelector: { matchLabels: { "kubernetes.io/metadata.name": namespace } },
      resourceRules: [{ apiGroups: [""], apiVersions: ["v1"], operations: ["CREATE"], resources: ["pods"] }],
    },
    mutations: [{ patchType: "JSONPatch", jsonPatch: { expression: `[${[mark, ...patches].join(", ")}]` } }],
  };
  await apply({ apiVersion, kind: "MutatingAdmissionPolicy", metadata, spec });
  await apply({ apiVersion, kind: "MutatingAdmissionPolicyBinding", metadata, spec: { policyName: namespace } });
  const securityContext = { runAsNonRoot: true, seccompProfile: { type: "RuntimeDefault" } };
  const container = { allowPrivilegeEscalation: false, capabilities: { drop: ["ALL"] } };
  const probe = { spec: { securityContext, containers: [{ name: "a", image: "a", securityContext: container }] } };
  await eventually(async () => {
    const run = ["run", "probe", "-n", namespace, "--image=a", `--overrides=${JSON.stringify(probe)}`];
    if (!(await kubectl(...run, "--dry-run=server", "-o", "json")).includes('"mutated"'))
      throw new Error("not in force");
  }, 60);
  const kinds = "mutatingadmissionpolicybinding,mutatingadmissionpolicy";
  return { [Symbol.asyncDispose]: () => kubectl("delete", kinds, namespace) };
}
