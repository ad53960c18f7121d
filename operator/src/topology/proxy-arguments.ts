import { PROXY_USER, type RedisClusterSpec } from "../api/spec.ts";
import type { TlsFiles } from "./platform.ts";
import { dialsTls, type TlsMode } from "./tls-mode.ts";

export interface ProxyPlace {
  /** HOST:PORT of any node. */
  seed: string;
  port: number;
  tlsFiles: TlsFiles;
  /** That of the nodes. */
  tlsMode: TlsMode;
}

/** How a platform starts a cluster's proxy. The last argument is left for it to add: a file with the user's password. */
export function proxyArguments({ config, proxy }: RedisClusterSpec, place: ProxyPlace): string[] {
  const { seed, port, tlsFiles, tlsMode } = place;
  const tls = [
    ...["--cacert", tlsFiles.ca, "--cert", tlsFiles.cert, "--key", tlsFiles.key, "--any-name"],
    ...["--tls-cert", tlsFiles.cert, "--tls-key", tlsFiles.key],
    // The nodes see the proxy's certificate, so it must ask for the clients' in their place.
    ...(config["tls-auth-clients"] === "yes" ? ["--tls-client-ca", tlsFiles.ca] : []),
    ...(tlsMode === "prefer" ? ["--allow-plaintext"] : []),
  ];
  const announce = proxy?.announce === undefined ? [] : ["--announce", proxy.announce];
  return [
    "--address",
    seed,
    "--port",
    String(port),
    ...announce,
    ...(dialsTls(tlsMode) ? tls : []),
    "--user",
    PROXY_USER,
    "--password-file",
  ];
}
