import { PROXY_USER, type RedisClusterSpec } from "../api/spec.ts";

export interface ProxyPlace {
  /** HOST:PORT of any node. */
  seed: string;
  port: number;
  tlsFiles: { ca: string; cert: string; key: string } | undefined;
}

/** How a platform starts a cluster's proxy. The last argument is left for it to add: a file with the user's password. */
export function proxyArguments({ config, proxy }: RedisClusterSpec, { seed, port, tlsFiles }: ProxyPlace): string[] {
  const tls = tlsFiles && [
    ...["--cacert", tlsFiles.ca, "--cert", tlsFiles.cert, "--key", tlsFiles.key, "--any-name"],
    ...["--tls-cert", tlsFiles.cert, "--tls-key", tlsFiles.key],
    // The nodes see the proxy's certificate, so it must ask for the clients' in their place.
    ...(config["tls-auth-clients"] === "yes" ? ["--tls-client-ca", tlsFiles.ca] : []),
  ];
  const announce = proxy?.announce === undefined ? [] : ["--announce", proxy.announce];
  return [
    "--address",
    seed,
    "--port",
    String(port),
    ...announce,
    ...(tls ?? []),
    "--user",
    PROXY_USER,
    "--password-file",
  ];
}
