import { bytes, choice, flag, INT_MAX, integer, PORT_RANGE, text } from "../directive.ts";

const gate = choice("no", ["no", "yes", "local"], { immutable: true });

function checkProtocols(value: string): void {
  if (value.split(" ").some((name) => !/^(tlsv1(\.[123])?)?$/i.test(name))) {
    throw new Error("use a combination of 'TLSv1', 'TLSv1.1', 'TLSv1.2' and 'TLSv1.3'");
  }
}

export const securityDirectives = {
  requirepass: bytes("", { secret: true }),
  "protected-mode": flag(true),
  aclfile: text("", { immutable: true }),
  "acllog-max-len": integer(128),
  "acl-pubsub-default": choice("resetchannels", ["allchannels", "resetchannels"]),
  "enable-debug-command": gate,
  "enable-protected-configs": gate,
  "enable-module-command": { ...gate, inert: true as const },

  "tls-port": integer(0, { ...PORT_RANGE, immutable: true }),
  "tls-cluster": flag(false),
  "tls-replication": flag(false),
  "tls-mode": choice("auto", ["auto", "disabled", "allow", "prefer", "require"]),
  "tls-auth-clients": choice("yes", ["no", "yes", "optional"]),
  "tls-auth-clients-user": choice("off", ["off", "cn", "uri"]),
  "tls-cert-file": text(""),
  "tls-key-file": text(""),
  "tls-key-file-pass": text("", { secret: true }),
  "tls-client-cert-file": text(""),
  "tls-client-key-file": text(""),
  "tls-client-key-file-pass": text("", { secret: true }),
  "tls-ca-cert-file": text(""),
  "tls-ca-cert-dir": text(""),
  "tls-dh-params-file": text(""),
  "tls-protocols": text("", { check: checkProtocols }),
  "tls-ciphers": text(""),
  "tls-ciphersuites": text(""),
  "tls-prefer-server-ciphers": flag(false),
  "tls-session-caching": flag(true),
  "tls-session-cache-timeout": integer(300, { max: INT_MAX }),
  "tls-session-cache-size": integer(20_480, { max: INT_MAX, inert: true }),
};
