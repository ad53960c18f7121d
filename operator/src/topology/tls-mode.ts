import type { Access, Desired, TlsFiles } from "./platform.ts";
import type { ClusterRecord, TLS_MODES } from "./record.ts";

/**
 * The steps between plain text and TLS. Our node accepts both under `allow` and `prefer`, and dials TLS from `prefer` on,
 * so nodes one step apart reach each other. A stock node cannot accept both: it changes over between those two.
 */
export type TlsMode = (typeof TLS_MODES)[number];

export const dialsTls = (mode: TlsMode) => mode === "prefer" || mode === "require";

export function wantedTlsMode(tls: { allowPlaintext?: boolean | undefined } | undefined): TlsMode {
  return tls ? (tls.allowPlaintext ? "prefer" : "require") : "disabled";
}

/** How far the nodes have been taken. Before the cluster has begun, there is no link to keep up. */
export function tlsStateOf({ tls }: Pick<Desired, "tls">, record: ClusterRecord): NonNullable<ClusterRecord["tls"]> {
  const mode = tls?.mode ?? "disabled";
  if (!record.tls) return { mode };
  return record.stage === "new" && record.tls.mode !== mode ? { mode, isMixed: true } : record.tls;
}

/** With the TLS by which nodes are reached now, which lags behind the spec. */
export function accessInForce(access: Access, desired: Desired, record: ClusterRecord): Access {
  if (!desired.tls) return access;
  const { mode, isMixed } = tlsStateOf(desired, record);
  const [tls, other] = dialsTls(mode) ? [access.tls, undefined] : [undefined, access.tls];
  return { ...access, tls, fallback: isMixed && access.tls ? { tls: other } : undefined };
}

export function certificateDirectives({ ca, cert, key }: TlsFiles, authClients: string): Record<string, string> {
  return { "tls-cert-file": cert, "tls-key-file": key, "tls-ca-cert-file": ca, "tls-auth-clients": authClients };
}

/** For a node's file. The first release has no `tls-mode`, so either end is said without it. */
export function listenerDirectives(
  { engine, tls }: Pick<Desired, "engine" | "tls">,
  mode: TlsMode,
  port: number,
): Record<string, string> {
  if (mode === "disabled") return plainListener(port, false);
  if (engine === "slotkeeper" && mode !== "require") return { port: `${port}`, ...tls?.directives, "tls-mode": mode };
  return { ...(dialsTls(mode) ? tlsListener(port) : plainListener(port, false)), ...tls?.directives };
}

/** In this order, a stock node frees the port before it listens on it again. */
export function tlsListener(port: number): Record<string, string> {
  return { port: "0", "tls-port": `${port}`, "tls-cluster": "yes", "tls-replication": "yes" };
}

export function plainListener(port: number, endsTls: boolean): Record<string, string> {
  return { ...(endsTls && { "tls-port": "0", "tls-cluster": "no", "tls-replication": "no" }), port: `${port}` };
}
