import { readFileSync } from "node:fs";
import { isIP } from "node:net";
import { checkServerIdentity, type ConnectionOptions } from "node:tls";
import { decodeText } from "../../../node-image/src/protocol/text.ts";
import type { ClusterAccess } from "../backup/access.ts";
import { UsageError } from "./errors.ts";
import type { AddressOptions } from "./options.ts";

/** How to reach the cluster at `--address`. A password never stands on the command line, where others could read it. */
export function accessByAddress(options: AddressOptions): ClusterAccess {
  const { address, user, passwordFile } = options;
  if (!address) throw new UsageError("which cluster? Give any of its nodes with --address HOST:PORT");
  const password = passwordFile
    ? readText("--password-file", passwordFile).replace(/\r?\n$/, "")
    : process.env["REDISCLI_AUTH"] || undefined;
  if (user !== undefined && password === undefined) {
    throw new UsageError("--user needs a password; give --password-file or set REDISCLI_AUTH");
  }
  const tls = options.tls ? tlsOf(options, options.sni ?? address.host) : undefined;
  return { addresses: [address], username: user, password, tls };
}

/** Nodes name one another by IP, so a certificate for the name that was asked for is good for any of them. */
function tlsOf({ cacert, cert, key }: AddressOptions, name: string): ConnectionOptions {
  if ((cert === undefined) !== (key === undefined)) throw new UsageError("--cert and --key go together; give both");
  return {
    ...(cacert && { ca: readText("--cacert", cacert) }),
    ...(cert && key && { cert: readText("--cert", cert), key: readText("--key", key) }),
    ...(!isIP(name) && { servername: name }),
    checkServerIdentity: (host, peer) => checkServerIdentity(host, peer) && checkServerIdentity(name, peer),
  };
}

export function readText(option: string, path: string): string {
  try {
    return decodeText(readFileSync(path));
  } catch (error) {
    throw new Error(`${option} ${path} cannot be read: ${(error as Error).message}`);
  }
}

/** Adds what to do about the failures that a missing option causes. */
export function withAdvice(error: unknown): unknown {
  const advice: [RegExp, string][] = [
    [/NOAUTH/, "give --password-file or set REDISCLI_AUTH"],
    [/WRONGPASS/, "check the password and --user"],
    [/self.signed|unable to (verify|get local issuer)/, "give the CA with --cacert"],
    [/does not match certificate/, "give a name that the certificate has with --sni"],
    [/certificate required/, "give a client certificate with --cert and --key"],
    [/ECONNRESET|Connection is closed/, "if the cluster uses TLS, add --tls"],
  ];
  const [, fix] = (error instanceof Error && advice.find(([cause]) => cause.test(error.message))) || [];
  return fix ? new Error(`${(error as Error).message.replace(/\.$/, "")}; ${fix}`) : error;
}
