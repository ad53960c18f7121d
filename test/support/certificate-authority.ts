import { execFile } from "node:child_process";
import { mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";

const NEW = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2".split(" ");

/** A throwaway CA that issues certificates for the names, as the data of the Secrets that cert-manager writes. */
export async function certificateAuthority(names: string[]) {
  const cwd = await mkdtemp(join(tmpdir(), "slotkeeper-ca-"));
  const create = (name: string, ...args: string[]) =>
    promisify(execFile)(
      "openssl",
      [...NEW, "-subj", `/CN=${name}`, "-keyout", `${name}.key`, "-out", `${name}.crt`, ...args],
      { cwd },
    );
  await create("ca");

  return {
    async issue(uses = "serverAuth,clientAuth") {
      const extensions = [
        `subjectAltName=${names.map((name) => `DNS:${name}`).join(",")}`,
        "basicConstraints=CA:FALSE",
        `extendedKeyUsage=${uses}`,
      ];
      await create("tls", "-CA", "ca.crt", "-CAkey", "ca.key", ...extensions.flatMap((text) => ["-addext", text]));
      const read = async (name: string) => [name, await readFile(join(cwd, name), "utf8")];
      return Object.fromEntries(await Promise.all(["ca.crt", "tls.crt", "tls.key"].map(read)));
    },
    [Symbol.asyncDispose]: () => rm(cwd, { recursive: true }),
  };
}
