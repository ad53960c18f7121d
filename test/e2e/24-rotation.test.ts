import { expect } from "@jest/globals";
import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { connect } from "node:tls";
import { certificateAuthority } from "../support/certificate-authority.ts";
import { redisCli } from "./support/client-pod.ts";
import { CLIENT_PORT, lives } from "./support/cluster.ts";
import { eventually } from "./support/kubernetes.ts";
import { scenario } from "./support/scenario.ts";

async function servedSerial(pod, tls: object) {
  const socket = connect({ host: pod.status.podIP, port: CLIENT_PORT, ...tls });
  await once(socket, "secureConnect");
  const { serialNumber } = socket.getPeerX509Certificate();
  socket.destroy();
  return serialNumber;
}

scenario("a new password takes effect without a restart, and the old one lapses after the overlap", async (stage) => {
  await stage.secret("password", { password: "the first one" });
  const { cluster, workload, before } = await stage.running({ auth: { secretName: "password" } });
  const ping = (pod, password: string) => cluster.call(pod, ["PING"], { password });

  await stage.timed("rotation", async () => {
    await stage.secret("password", { password: 'the "second" one' });
    for (const { pod } of before) await eventually(() => ping(pod, 'the "second" one'));
  });
  for (const { pod } of before) expect(await ping(pod, "the first one")).toBe("PONG");

  await cluster.ready();
  await cluster.patch({ auth: { overlapSeconds: 0 } });
  for (const { pod } of before) await eventually(() => expect(ping(pod, "the first one")).rejects.toThrow(/WRONGPASS/));

  expect(lives(await cluster.settled())).toEqual(lives(before));
  await workload.expectNothingLost();
});

scenario("a new certificate is served without a restart, and the cluster scales under TLS", async (stage) => {
  const service = `cache.${stage.namespace}.svc`;
  await using authority = await certificateAuthority([service, `*.cache-nodes.${stage.namespace}.svc.cluster.local`]);
  const [first, second] = [await authority.issue(), await authority.issue()];
  await stage.secret("tls", first, "kubernetes.io/tls");
  const cluster = stage.cluster();
  cluster.tls = { ca: first["ca.crt"], cert: first["tls.crt"], key: first["tls.key"], servername: service };
  await cluster.create({ tls: { secretName: "tls" } });
  const workload = await stage.load(cluster);
  const before = await cluster.settled();

  await stage.timed("rotation", async () => {
    await stage.secret("tls", second, "kubernetes.io/tls");
    const { serialNumber } = new X509Certificate(second["tls.crt"]);
    for (const { pod } of before)
      await eventually(async () => expect(await servedSerial(pod, cluster.tls)).toBe(serialNumber));
  });
  expect(lives(await cluster.settled())).toEqual(lives(before));

  await stage.timed("3 to 4 shards", () => cluster.scale(4).then(() => cluster.settled()));
  await expect(cluster.call(before[0].pod, ["PING"], { password: cluster.password, tls: undefined })).rejects.toThrow();
  await workload.expectNothingLost();

  await cluster.patch({ announce: "Hostname" });
  const [{ pod }] = await cluster.settled();
  expect(JSON.stringify(await cluster.call(pod, ["CLUSTER", "SLOTS"]))).toContain(".cache-nodes.");
  const files = ["--cacert", "/tls/ca.crt", "--cert", "/tls/tls.crt", "--key", "/tls/tls.key"];
  expect(await redisCli(cluster, "--tls", ...files, "-c", "-h", service, "get", "loaded:7")).toContain("loaded:7 *");
});
