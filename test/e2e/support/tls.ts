import { certificateAuthority } from "../../support/certificate-authority.ts";

/** Stores a certificate in the Secret `tls`, and returns the options of a client that trusts it. */
export async function provideCertificate(stage) {
  await using authority = await certificateAuthority(["cache.test"]);
  const files = await authority.issue();
  await stage.secret("tls", files, "kubernetes.io/tls");
  return { ca: files["ca.crt"], servername: "cache.test" };
}
