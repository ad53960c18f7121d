import { randomInt } from "node:crypto";
import { renameSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { PortError, reservePort } from "../../operator/src/local/ports.ts";

export const CLI_MAIN = fileURLToPath(new URL("../../dist/operator/src/cli/main.js", import.meta.url));

/** Saves the manifest of the cluster `cache` as editors do, by rename. */
export function saveManifest(path, spec, ...moreDocuments) {
  const cluster = { apiVersion: "slotkeeper.dev/v1", kind: "RedisCluster", metadata: { name: "cache" }, spec };
  writeFileSync(
    `${path}.tmp`,
    [cluster, ...moreDocuments].map((value) => JSON.stringify(value, null, 2)).join("\n---\n"),
  );
  renameSync(`${path}.tmp`, path);
  return path;
}

/** The first of `count` ports in a row for `up`. They lie below all other tests' ports, and we hold their bus ports. */
export async function reservePortRun(count) {
  for (;;) {
    const port = randomInt(2000, 5000);
    const held = [];
    const release = () => held.forEach((reservation) => reservation.release());
    try {
      for (let next = port; next < port + count; next++) {
        held.push(await reservePort(next + 10_000));
        (await reservePort(next)).release();
      }
      return { port, release };
    } catch (error) {
      release();
      if (!(error instanceof PortError)) throw error;
    }
  }
}
