import { mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { run } from "./kubernetes.ts";

const NEW = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2".split(" ");

/** A throwaway CA that issues certificates for the names, as the data of the Secrets that cert-manager writes. */
export async function certificateAuthority(names: string[]) {
  const folder = await mkdtemp(join(tmpdir(), "slotkeeper-ca-"));
  const file = (name: string) => join(folder, name);
  const create = (name: string, ...args: string[]) =>
    run("openssl", [
      ...NEW,
      "-subj",
      `/CN=${name}`,
      "-keyout",
      file(`${name}.key`),
      "-out",
      file(`${name}.crt`),
      ...args,
    ]);
  await create("ca");

  const extensions = [
    `subjectAltName=${names.map((name) => `DNS:${name}`).join(",")}`,
    "basicConstraints=CA:FALSE",
    "extendedKeyUsage=serverAuth,clientAuth",
  ].flatMap((extension) => ["-addext", extension]);

  return {
    async issue() {
      await create("tls", "-CA", file("ca.crt"), "-CAkey", file("ca.key"), ...extensions);
      const read = async (name: string) => [name, await readFile(file(name), "utf8")];
      return Object.fromEntries(await Promise.all(["ca.crt", "tls.crt", "tls.key"].map(read)));
    },
    [Symbol.asyncDispose]: () => rm(folder, { recursive: true }),
  };
}
