import { InvalidArgumentError, Option } from "commander";
import type { Endpoint } from "../topology/platform.ts";

export interface KubernetesOptions {
  namespace?: string;
  context?: string;
  kubeconfig?: string;
}

export interface AddressOptions {
  address?: Endpoint;
  user?: string;
  passwordFile?: string;
  tls?: boolean;
  cacert?: string;
  cert?: string;
  key?: string;
  sni?: string;
}

export interface StorageOptions {
  s3Endpoint?: string;
  s3Region?: string;
}

export interface OutputOptions {
  output: "text" | "json";
}

const DEFAULT_REDIS_PORT = 6379;

export function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Use a whole number from ${least} to ${most}.`);
  };
}

export function parseAddress(text: string): Endpoint {
  const [, bracketed, name, port = DEFAULT_REDIS_PORT] =
    /^(?:\[([\da-f:.]+)\]|([-\w.]+))(?::(\d+))?$/i.exec(text) ?? [];
  const host = bracketed ?? name;
  if (host !== undefined && Number(port) >= 1 && Number(port) <= 65_535) return { host, port: Number(port) };
  throw new InvalidArgumentError("Use HOST:PORT, such as 127.0.0.1:7000 or [::1]:7000.");
}

export function kubeconfigOptions(): Option[] {
  return [
    new Option("--context <name>", "the kubeconfig context to use"),
    new Option("--kubeconfig <file>", "the kubeconfig to use, in place of $KUBECONFIG or ~/.kube/config"),
  ];
}

export function kubernetesOptions(): Option[] {
  const namespace = new Option("-n, --namespace <name>", "the namespace, in place of the context's");
  return [namespace, ...kubeconfigOptions()].map((option) => option.conflicts("address").helpGroup("On Kubernetes:"));
}

export function addressOptions(): Option[] {
  return [
    new Option("--address <host:port>", "any node of any Redis Cluster").argParser(parseAddress),
    new Option("--user <name>", "the ACL user, in place of the default user"),
    new Option("--password-file <file>", "a file with the password, in place of $REDISCLI_AUTH"),
    new Option("--tls", "connect with TLS"),
    new Option("--cacert <file>", "the CA that signed the nodes' certificates").implies({ tls: true }),
    new Option("--cert <file>", "a client certificate").implies({ tls: true }),
    new Option("--key <file>", "the client certificate's key").implies({ tls: true }),
    new Option("--sni <name>", "a name that the nodes' certificates carry").implies({ tls: true }),
  ].map((option) => option.helpGroup("By address:"));
}

export function storageOptions(): Option[] {
  return [
    new Option("--s3-endpoint <url>", "an S3-compatible service, in place of Amazon S3").env("AWS_ENDPOINT_URL"),
    new Option("--s3-region <name>", "the bucket's region").env("AWS_REGION").default("us-east-1"),
  ].map((option) => option.helpGroup("For s3://BUCKET/PREFIX, with the keys, profile or role that the AWS SDK finds:"));
}

export function outputOption(): Option {
  return new Option("-o, --output <format>", "how to print the result").choices(["text", "json"]).default("text");
}
