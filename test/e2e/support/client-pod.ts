import { expect } from "@jest/globals";
import type { TestCluster } from "./cluster.ts";
import { apply, eventually } from "./kubernetes.ts";

/** Runs stock redis-cli in a pod, through the cluster's Service as an application would. TLS files are in /tls. */
export async function redisCli(cluster: TestCluster, ...args: string[]) {
  const { auth, tls } = (await cluster.resource()).spec;
  const password = { secretKeyRef: { name: auth.secretName ?? `${cluster.name}-auth`, key: "password" } };
  const container = {
    name: "client",
    image: "localhost/redis:7.0",
    command: ["redis-cli", ...args],
    env: [{ name: "REDISCLI_AUTH", valueFrom: password }],
    volumeMounts: tls && [{ name: "tls", mountPath: "/tls" }],
    securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ["ALL"] } },
  };
  await apply({
    apiVersion: "v1",
    kind: "Pod",
    metadata: { name: "client", namespace: cluster.namespace },
    spec: {
      restartPolicy: "Never",
      securityContext: { runAsNonRoot: true, runAsUser: 999, seccompProfile: { type: "RuntimeDefault" } },
      containers: [container],
      volumes: tls && [{ name: "tls", secret: tls }],
    },
  });
  await eventually(async () => expect((await cluster.get("pod", "client")).status.phase).toMatch(/Succeeded|Failed/));
  const output = await cluster.kubectl("logs", "client");
  await cluster.kubectl("delete", "pod", "client");
  return output;
}
