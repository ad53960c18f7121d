import { readdirSync, readFileSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import type { SecureContextOptions, SecureVersion } from "node:tls";
import type { ConfigValues, DirectiveName } from "../../config/config.ts";
import { reasonOf } from "../../protocol/thrown.ts";

/** What this node presents and trusts when it accepts (`server`) and when it dials (`client`). */
export interface Credentials {
  readonly server: SecureContextOptions;
  readonly client: SecureContextOptions;
}

type FileDirective = DirectiveName & `tls-${string}-file`;

const VERSIONS: readonly SecureVersion[] = ["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"];

function read(values: ConfigValues, name: FileDirective): string {
  if (values[name] === "") throw new Error(`${name} is not set, and TLS needs it`);
  try {
    return readFileSync(resolve(values.dir, values[name]), "utf8");
  } catch (cause) {
    throw new Error(`${name}: ${reasonOf(cause)}`, { cause });
  }
}

/** Node takes an empty certificate or key for none, and a file that is being rewritten is empty for a moment. */
function readFilled(values: ConfigValues, name: FileDirective): string {
  const pem = read(values, name);
  if (pem === "") throw new Error(`${name}: ${values[name]} is empty`);
  return pem;
}

function readDirectory(directory: string): string[] {
  try {
    const paths = readdirSync(directory).map((name) => join(directory, name));
    const files = paths.filter((path) => statSync(path, { throwIfNoEntry: false })?.isFile());
    return files.map((path) => readFileSync(path, "utf8"));
  } catch (cause) {
    throw new Error(`tls-ca-cert-dir: ${reasonOf(cause)}`, { cause });
  }
}

/** Only the configured authorities are trusted, never the public ones that Node ships. */
function readAuthorities(values: ConfigValues): string[] {
  const { "tls-ca-cert-file": file, "tls-ca-cert-dir": directory } = values;
  const authorities = [
    ...(file === "" ? [] : [read(values, "tls-ca-cert-file")]),
    ...(directory === "" ? [] : readDirectory(resolve(values.dir, directory))),
  ].filter((pem) => pem.includes("CERTIFICATE-----"));
  const verifies =
    values["tls-auth-clients"] !== "no" ||
    values["tls-cluster"] ||
    values["tls-replication"] ||
    values["tls-mode"] !== "auto";
  if (verifies && authorities.length === 0) {
    throw new Error(
      "tls-ca-cert-file or tls-ca-cert-dir must hold a PEM certificate when tls-cluster, tls-replication or tls-auth-clients is on",
    );
  }
  return authorities;
}

function protocolOptions(values: ConfigValues): SecureContextOptions {
  const named = values["tls-protocols"].toLowerCase().split(" ");
  const versions = VERSIONS.filter((version) => named.includes(version.toLowerCase()));
  const { "tls-ciphers": ciphers, "tls-ciphersuites": suites } = values;
  return {
    minVersion: versions[0] ?? "TLSv1.2",
    maxVersion: versions.at(-1) ?? "TLSv1.3",
    // Node takes both lists as one, and turns a protocol off when the list has nothing for it.
    ...(ciphers || suites ? { ciphers: `${suites || defaultCiphers(true)}:${ciphers || defaultCiphers(false)}` } : {}),
  };
}

function defaultCiphers(forTls13: boolean): string {
  const all = process.getBuiltinModule("node:tls").DEFAULT_CIPHERS.split(":");
  return all.filter((name) => name.startsWith("TLS_") === forTls13).join(":");
}

function identity(values: ConfigValues, prefix: "tls" | "tls-client"): SecureContextOptions {
  const passphrase = values[`${prefix}-key-file-pass`];
  return {
    cert: readFilled(values, `${prefix}-cert-file`),
    key: readFilled(values, `${prefix}-key-file`),
    ...(passphrase === "" ? {} : { passphrase }),
  };
}

/** Reads the files that the `tls-*` directives name. */
export function readCredentials(values: ConfigValues): Credentials {
  const own = identity(values, "tls");
  const shared = { ca: readAuthorities(values), ...protocolOptions(values) };
  const { SSL_OP_NO_TICKET } = process.getBuiltinModule("node:crypto").constants;
  return {
    server: {
      ...shared,
      ...own,
      honorCipherOrder: values["tls-prefer-server-ciphers"],
      sessionTimeout: values["tls-session-cache-timeout"],
      ...(values["tls-session-caching"] ? {} : { secureOptions: SSL_OP_NO_TICKET }),
      ...(values["tls-dh-params-file"] === "" ? {} : { dhparam: read(values, "tls-dh-params-file") }),
    },
    client: { ...shared, ...(values["tls-client-cert-file"] === "" ? own : identity(values, "tls-client")) },
  };
}
