import { createPrivateKey, X509Certificate } from "node:crypto";
import type { Tls } from "../../topology/platform.ts";

const SERVER_AND_CLIENT_USE = ["1.3.6.1.5.5.7.3.1", "1.3.6.1.5.5.7.3.2"];

function certificatesIn(pem: string): X509Certificate[] {
  const blocks = pem.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? [];
  try {
    return blocks.map((block) => new X509Certificate(block));
  } catch {
    return [];
  }
}

function keyMatches(leaf: X509Certificate, key: string): boolean {
  try {
    return leaf.checkPrivateKey(createPrivateKey(key));
  } catch {
    return false;
  }
}

/** Why nodes that were given this could not reach each other, if so. */
export function tlsProblem({ ca, cert, key }: Tls, now: number): string | undefined {
  const chain = certificatesIn(cert);
  const authorities = certificatesIn(ca);
  const [leaf] = chain;
  if (!leaf) return "tls.crt holds no PEM certificate";
  if (!keyMatches(leaf, key)) return "tls.key is not the unencrypted key of tls.crt";
  if (!chain.some((link) => authorities.some((authority) => link.verify(authority.publicKey)))) {
    return "ca.crt does not hold the CA that signed tls.crt";
  }
  if (Date.parse(leaf.validTo) < now) return `tls.crt expired on ${leaf.validTo}`;
  // Node's name for the extended key usage. A certificate without one allows every use.
  const uses = leaf.keyUsage as string[] | undefined;
  if (uses && !SERVER_AND_CLIENT_USE.every((use) => uses.includes(use))) {
    return "tls.crt must allow both server auth and client auth, as nodes are each other's clients";
  }
  return undefined;
}
