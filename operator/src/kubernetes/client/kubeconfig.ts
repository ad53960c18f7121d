import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { KubeConfig } from "@kubernetes/client-node";

export interface KubeconfigOptions {
  kubeconfig?: string | undefined;
  context?: string | undefined;
}

/** Finds a cluster as kubectl does, but never falls back to the library's guess of localhost:8080. */
export function loadKubeconfig({ kubeconfig, context }: KubeconfigOptions): KubeConfig {
  const config = new KubeConfig();
  if (kubeconfig) config.loadFromFile(kubeconfig);
  else if (process.env.KUBECONFIG || existsSync(join(homedir(), ".kube", "config"))) config.loadFromDefault();
  else if (process.env.KUBERNETES_SERVICE_HOST) config.loadFromCluster();
  else throw new Error("no Kubernetes cluster is configured; pass --kubeconfig or set KUBECONFIG");

  if (context) config.setCurrentContext(context);
  if (!config.getCurrentCluster()) {
    const names = config.getContexts().map(({ name }) => name);
    const problem = context ? `the kubeconfig has no context ${context}` : "the kubeconfig has no current context";
    throw new Error(`${problem}; pass --context with one of: ${names.join(", ")}`);
  }
  return config;
}

export function currentNamespace(config: KubeConfig): string {
  return config.getContextObject(config.getCurrentContext())?.namespace ?? "default";
}
