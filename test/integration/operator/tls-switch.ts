import { expect } from "@jest/globals";
import { Redis } from "ioredis";
import { findServerProgram } from "../../../operator/src/local/server-program.ts";
import { certificateAuthority } from "../../support/certificate-authority.ts";
import { withClient } from "../../support/cluster-data.ts";
import { writeEitherWay } from "../../support/either-way-writer.ts";
import { Stage } from "./stage.ts";
import { story } from "./stories.ts";

export async function certificate() {
  await using authority = await certificateAuthority(["localhost"]);
  const files = await authority.issue();
  return { ca: files["ca.crt"], cert: files["tls.crt"], key: files["tls.key"] };
}

const trusting = ({ ca }) => ({ ca, servername: "localhost" });

async function expectAccepted(stage, tls, expected) {
  const answers = (login) =>
    stage.call("t-0-0", ["PING"], { ...login, connectTimeout: 2000 }).then(Boolean, () => false);
  expect({ plain: await answers({ tls: undefined }), tls: await answers({ tls: trusting(tls) }) }).toEqual(expected);
}

export function switchingTls(engine, server?: string) {
  story("turns TLS on and off under writes, also when the operator dies on the way", async () => {
    const tls = await certificate();
    const program = await findServerProgram(engine, server);
    await using stage = await Stage.running(engine, { shards: 2 }, { program });
    const before = stage.pids();
    await using writer = writeEitherWay(() => stage.cluster.nodes, trusting(tls));

    stage.edit({}, { tls });
    await stage.until(() => stage.events.some(({ message }) => message.includes("to prefer")));
    await stage.cluster.loop.stop();
    stage.cluster.loop.start();
    await stage.ready();
    await expectAccepted(stage, tls, { plain: false, tls: true });
    const secured = stage.pids();
    expect(secured.filter((pid) => before.includes(pid))).toEqual([]);

    stage.edit({}, { tls: undefined });
    await stage.ready();
    await expectAccepted(stage, tls, { plain: true, tls: false });
    expect(stage.pids()).toEqual(secured);
    stage.edit({ shards: 3 });
    await stage.ready();

    await writer.stop();
    const keys = [...writer.acknowledged, ...stage.acknowledged];
    const values = await withClient(stage.cluster.nodes, (client) => Promise.all(keys.map((key) => client.get(key))));
    expect(writer.acknowledged.length).toBeGreaterThan(0);
    expect(keys.filter((key, at) => !values[at]?.endsWith(key))).toEqual([]);
  });
}

export function movingClientsToTls() {
  story(
    "with allowPlaintext, nodes and the proxy serve both kinds of client on one port, in synchronous mode",
    async () => {
      const tls = await certificate();
      await using stage = await Stage.running("slotkeeper", {
        shards: 1,
        replicasPerShard: 2,
        durability: { mode: "Synchronous" },
        proxy: {},
      });
      const throughProxy = async (options) => {
        const address = stage.cluster.platform.proxy.address;
        const client = new Redis({ ...address, ...options, retryStrategy: () => null }).on("error", () => {});
        return client.get("key:7").finally(() => client.disconnect());
      };
      stage.startWriting();

      stage.edit({ tls: { secretName: "tls", allowPlaintext: true } }, { tls });
      await stage.ready();
      stage.startWriting();
      await expectAccepted(stage, tls, { plain: true, tls: true });
      expect([await throughProxy({}), await throughProxy({ tls: trusting(tls) })]).toEqual(
        Array(2).fill("value of key:7"),
      );
      await stage.expectKeys();

      stage.edit({ tls: { secretName: "tls" } });
      await stage.ready();
      await expectAccepted(stage, tls, { plain: false, tls: true });
      await expect(throughProxy({})).rejects.toThrow();
      await stage.expectKeys();
    },
  );
}
