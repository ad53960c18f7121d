import type { ConfigValues } from "../../config/config.ts";

/** Whether connections that this node opens use TLS. */
export function dialsTls(values: ConfigValues, purpose: "cluster" | "replication"): boolean {
  const mode = values["tls-mode"];
  return mode === "auto" ? values[`tls-${purpose}`] : mode === "prefer" || mode === "require";
}

/** What a port takes, given what it would without `tls-mode`. */
export function acceptedOn(values: ConfigValues, isTlsPort: boolean): "plain" | "both" | "tls" {
  const mode = values["tls-mode"];
  if (mode === "auto") return isTlsPort ? "tls" : "plain";
  return mode === "disabled" ? "plain" : mode === "require" ? "tls" : "both";
}

export function needsCertificate(values: ConfigValues): boolean {
  const hasTlsPort = acceptedOn(values, values["tls-port"] !== 0) !== "plain";
  return hasTlsPort || dialsTls(values, "cluster") || dialsTls(values, "replication");
}
