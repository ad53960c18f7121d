import { execFile } from "node:child_process";
import { createPrivateKey, X509Certificate } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { connect } from "node:tls";
import { promisify } from "node:util";
import { afterEach, beforeAll, expect, test } from "@jest/globals";
import { certificateAuthority } from "../../support/certificate-authority.ts";
import { stopNodes, TestNode } from "../../support/node.ts";
import { RespClient } from "../../support/resp-client.ts";
import { describeWith } from "../../support/tools.ts";
import { waitFor } from "../../support/wait.ts";

afterEach(stopNodes);

/** Two certificates of the trusted authority, and one of a stranger that trusts us. */
let own, renewed, foreign, foreignAuthority;

async function issue(count) {
  const authority = await certificateAuthority(["node.test"]);
  const issued = [];
  while (issued.length < count) issued.push(await authority.issue());
  await authority[Symbol.asyncDispose]();
  return issued;
}

function install(node, files) {
  for (const [name, pem] of Object.entries(files)) writeFileSync(join(node.dir, name), pem);
}

async function secureClient(node, identity, options = {}) {
  const shown = { cert: identity?.["tls.crt"], key: identity?.["tls.key"] };
  const socket = connect({
    host: node.host,
    port: node.port,
    servername: "node.test",
    ca: own["ca.crt"],
    ...shown,
    ...options,
  });
  await once(socket, "secureConnect");
  const client = new RespClient(socket);
  await client.call("PING");
  return client;
}

async function startSecure(server, config = {}, files = own) {
  const node = await TestNode.create({ server });
  install(node, files);
  await node.start({
    port: 0,
    "tls-port": node.port,
    "tls-cert-file": "tls.crt",
    "tls-key-file": "tls.key",
    "tls-ca-cert-file": "ca.crt",
    "tls-cluster": "yes",
    "tls-replication": "yes",
    "repl-diskless-sync-delay": 0,
    ...config,
  });
  if (files === own) node.client = await secureClient(node, own);
  return node;
}

const servedCertificate = async (node) => (await secureClient(node, own)).socket.getPeerX509Certificate().serialNumber;
const serialOf = (files) => new X509Certificate(files["tls.crt"]).serialNumber;
const succeeds = (promise) =>
  promise.then(
    () => true,
    () => false,
  );
const standalone = { "cluster-enabled": "no" };

describeWith(["openssl", "redis-server", "redis-cli"], "TLS", () => {
  beforeAll(async () => {
    [[own, renewed], [foreign]] = await Promise.all([issue(2), issue(1)]);
    foreignAuthority = foreign["ca.crt"];
    foreign["ca.crt"] = own["ca.crt"];
  });

  test("redis-cli connects, large values pass, and plain text does not", async () => {
    const node = await startSecure("slotkeeper", standalone);
    const flags = `-h ${node.host} -p ${node.port} --tls --cacert ca.crt --cert tls.crt --key tls.key`.split(" ");
    await node.call("SET", "k", "x".repeat(3_000_000));
    const { stdout } = await promisify(execFile)("redis-cli", [...flags, "STRLEN", "k"], { cwd: node.dir });
    expect(stdout).toBe("3000000\n");
    expect(await node.call("GET", "k")).toHaveLength(3_000_000);
    await expect((await node.connect()).call("PING")).rejects.toThrow("Connection closed");
  });

  test.each(["slotkeeper", "redis-server"])("%s follows tls-auth-clients and tls-protocols live", async (server) => {
    const node = await startSecure(server, standalone);
    const admitted = async (mode) => {
      await node.call("CONFIG", "SET", "tls-auth-clients", mode);
      return Promise.all([own, undefined, foreign].map((identity) => succeeds(secureClient(node, identity))));
    };
    expect(await admitted("yes")).toEqual([true, false, false]);
    expect(await admitted("optional")).toEqual([true, true, false]);
    expect(await admitted("no")).toEqual([true, true, true]);
    expect(await succeeds(secureClient(node, own, { maxVersion: "TLSv1.2" }))).toBe(true);
    await node.call("CONFIG", "SET", "tls-protocols", "TLSv1.3");
    expect(await succeeds(secureClient(node, own, { maxVersion: "TLSv1.2" }))).toBe(false);
  });

  test("a renewed certificate is picked up, a broken one is not, and connections stay", async () => {
    const node = await startSecure("slotkeeper", standalone);
    install(node, { "tls.crt": renewed["tls.crt"] });
    await waitFor("the mismatch to be seen", () => node.output.includes("Keeping the previous TLS certificates"));
    await expect(node.call("CONFIG", "SET", "tls-key-file", "gone.key")).rejects.toThrow("tls-key-file: ENOENT");
    expect(await node.call("CONFIG", "GET", "tls-key-file")).toEqual(["tls-key-file", "tls.key"]);
    expect(await servedCertificate(node)).toBe(serialOf(own));
    install(node, renewed);
    await waitFor("the new certificate", async () => (await servedCertificate(node)) === serialOf(renewed));
    expect(await node.call("PING")).toBe("PONG");
  });

  test.each(["tls.crt", "tls.key"])("a %s that is empty while it is rewritten is not picked up", async (file) => {
    const node = await startSecure("slotkeeper", standalone);
    install(node, { [file]: "" });
    await waitFor("the empty file to be seen", () => node.output.includes(`${file} is empty`));
    expect(await servedCertificate(node)).toBe(serialOf(own));
  });

  test("a replica does not trust a primary of another authority", async () => {
    const primary = await startSecure("redis-server", standalone, foreign);
    const replica = await startSecure("slotkeeper", { ...standalone, replicaof: [primary.host, primary.port] });
    await waitFor("the refusal", () => /certificate/.test(replica.output));
    expect((await replica.client.info("replication")).master_link_status).toBe("down");
  });

  test("an encrypted key needs its passphrase", async () => {
    const encryption = { type: "pkcs8", format: "pem", cipher: "aes-256-cbc", passphrase: "open sesame" };
    const files = { ...own, "tls.key": createPrivateKey(own["tls.key"]).export(encryption) };
    const start = (passphrase) => startSecure("slotkeeper", { ...standalone, "tls-key-file-pass": passphrase }, files);
    expect(await servedCertificate(await start("open sesame"))).toBe(serialOf(own));
    for (const wrong of ["", "open barley"]) await expect(start(wrong)).rejects.toThrow("the key's passphrase");
  });

  test("tls-ca-cert-dir trusts each authority in it, and no other", async () => {
    const node = await startSecure("slotkeeper", standalone);
    mkdirSync(join(node.dir, "trusted"));
    const admitted = () => Promise.all([own, foreign].map((identity) => succeeds(secureClient(node, identity))));
    const useDirectory = () => node.call("CONFIG", "SET", "tls-ca-cert-dir", "trusted", "tls-ca-cert-file", "");
    await expect(useDirectory()).rejects.toThrow("must hold a PEM certificate");
    install(node, { "trusted/foreign.pem": foreignAuthority, "trusted/README": "not a certificate" });
    await useDirectory();
    expect(await admitted()).toEqual([false, true]);
    install(node, { "trusted/own.pem": own["ca.crt"] });
    await waitFor("both to be admitted", async () => (await admitted()).every(Boolean));
  });

  test.each(["slotkeeper", "redis-server"])("%s offers only the configured ciphers", async (server) => {
    const node = await startSecure(server, standalone);
    const [aes, chacha] = ["ECDHE-ECDSA-AES128-GCM-SHA256", "ECDHE-ECDSA-CHACHA20-POLY1305"];
    const chosen = async (options) => (await secureClient(node, own, options)).socket.getCipher().name;
    const underTls12 = (ciphers) => chosen({ maxVersion: "TLSv1.2", ciphers });

    await node.call("CONFIG", "SET", "tls-ciphers", `${chacha}:${aes}`);
    expect(await succeeds(underTls12("ECDHE-ECDSA-AES256-GCM-SHA384"))).toBe(false);
    expect(await underTls12(`${aes}:${chacha}`)).toBe(aes);
    await node.call("CONFIG", "SET", "tls-prefer-server-ciphers", "yes");
    expect(await underTls12(`${aes}:${chacha}`)).toBe(chacha);
    expect(await chosen({})).toMatch(/^TLS_/);

    await node.call("CONFIG", "SET", "tls-ciphersuites", "TLS_CHACHA20_POLY1305_SHA256");
    expect(await chosen({})).toBe("TLS_CHACHA20_POLY1305_SHA256");
    expect(await succeeds(chosen({ minVersion: "TLSv1.3", ciphers: "TLS_AES_128_GCM_SHA256" }))).toBe(false);
    await expect(node.call("CONFIG", "SET", "tls-ciphers", "NO-SUCH-CIPHER")).rejects.toThrow("CONFIG SET failed");
  });

  test("a replica dials with tls-client-cert-file, and serves its other certificate", async () => {
    const primary = await startSecure("redis-server", standalone);
    await primary.call("SET", "k", "v");
    const replica = await startSecure("slotkeeper", standalone);
    const encryption = { type: "pkcs8", format: "pem", cipher: "aes-256-cbc", passphrase: "dial" };
    const dialWith = (name, files) => {
      const key = createPrivateKey(files["tls.key"]).export(encryption);
      install(replica, { [`${name}.crt`]: files["tls.crt"], [`${name}.key`]: key });
      const identity = ["tls-client-cert-file", `${name}.crt`, "tls-client-key-file", `${name}.key`];
      return replica.call("CONFIG", "SET", ...identity, "tls-client-key-file-pass", "dial");
    };
    await dialWith("foreign", foreign);
    await replica.call("REPLICAOF", primary.host, primary.port);
    await waitFor("the primary's refusal", () => primary.output.includes("certificate verify failed"));
    await dialWith("renewed", renewed);
    await waitFor("the sync", async () => (await replica.call("GET", "k")) === "v");
    expect(await servedCertificate(replica)).toBe(serialOf(own));
  });

  test("the bus wants a certificate even where clients need none", async () => {
    const node = await startSecure("slotkeeper", { "tls-auth-clients": "no", loglevel: "verbose" });
    const bus = connect({ host: node.host, port: node.port + 10_000, servername: "node.test", ca: own["ca.crt"] });
    await new RespClient(bus).closed;
    await waitFor("the refusal", () => node.output.includes("Refused a cluster TLS handshake"));
    expect((await node.client.info("CLUSTER", "INFO")).cluster_known_nodes).toBe("1");
  });

  test.each([
    ["slotkeeper", "redis-server"],
    ["redis-server", "slotkeeper"],
  ])("%s shares the bus, replication and MIGRATE with %s", async (first, second) => {
    const nodes = await Promise.all([first, second, second].map((server) => startSecure(server)));
    const [source, target, replica] = nodes;
    const [sourceId, targetId] = await Promise.all(nodes.map((node) => node.call("CLUSTER", "MYID")));
    await source.call("CLUSTER", "ADDSLOTSRANGE", 0, 16_383);
    for (const node of [target, replica]) await source.call("CLUSTER", "MEET", node.host, node.port);
    const healthy = async (node) => (await node.client.info("CLUSTER", "INFO")).cluster_state === "ok";
    for (const node of nodes) await waitFor("a healthy cluster", () => healthy(node));
    await waitFor("the source to know the target", async () =>
      (await source.call("CLUSTER", "NODES")).includes(targetId),
    );
    await expect(target.call("GET", "k")).rejects.toThrow(new RegExp(`^MOVED \\d+ ${source.host}:${source.port}$`));

    await replica.call("CLUSTER", "REPLICATE", sourceId);
    await source.call("SET", "k", "v");
    await waitFor("the replica to have the key", async () => (await replica.call("DBSIZE")) === 1);

    await target.call("SUBSCRIBE", "news");
    await source.call("PUBLISH", "news", "sealed");
    expect(await target.client.next()).toEqual(["message", "news", "sealed"]);
    await target.call("UNSUBSCRIBE");

    await target.call("CLUSTER", "SETSLOT", await source.call("CLUSTER", "KEYSLOT", "k"), "IMPORTING", sourceId);
    expect(await source.call("MIGRATE", target.host, target.port, "k", 0, 60_000)).toBe("OK");
    expect(await target.call("DBSIZE")).toBe(1);
  });
});
