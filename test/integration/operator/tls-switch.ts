import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "@jest/globals";
import { Cluster, Redis } from "ioredis";
import { findServerProgram } from "../../../operator/src/local/server-program.ts";
import { certificateAuthority } from "../../support/certificate-authority.ts";
import { Stage } from "./stage.ts";
import { story } from "./stories.ts";

async function certificate() {
  await using authority = await certificateAuthority(["localhost"]);
  const files = await authority.issue();
  return { ca: files["ca.crt"], cert: files["tls.crt"], key: files["tls.key"] };
}

const trusting = ({ ca }) => ({ ca, servername: "localhost" });

/** Writes by whichever way is open, with a new client after each failure, until the returned function is called. */
function writeEitherWay(stage, tls) {
  const acknowledged = [];
  const stop = new AbortController();
  const writing = (async () => {
    for (let attempt = 0; !stop.signal.aborted; attempt++) {
      const redisOptions = { tls: attempt % 2 ? trusting(tls) : undefined, connectTimeout: 1000, commandTimeout: 5000 };
      const client = new Cluster(stage.cluster.nodes, { redisOptions, clusterRetryStrategy: () => null });
      client.on("error", () => {});
      try {
        while (!stop.signal.aborted) {
          const key = `either:${acknowledged.length}`;
          await client.set(key, key);
          acknowledged.push(key);
          await sleep(1);
        }
      } catch {
        await sleep(20);
      }
      client.disconnect();
    }
  })();
  return { acknowledged, [Symbol.asyncDispose]: () => (stop.abort(), writing) };
}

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
    let written;
    {
      await using writer = writeEitherWay(stage, tls);
      written = writer.acknowledged;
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
    }

    const client = new Cluster(stage.cluster.nodes);
    expect(written.length).toBeGreaterThan(0);
    expect(await Promise.all(written.map((key) => client.getdel(key)))).toEqual(written);
    // One more may have been stored without an answer.
    await client.del(`either:${written.length}`);
    client.disconnect();
    await stage.expectKeys();
  });
}

export function movingClientsToTls() {
  story("with allowPlaintext, nodes and the proxy serve both kinds of client on one port", async () => {
    const tls = await certificate();
    await using stage = await Stage.running("slotkeeper", { shards: 2, proxy: {} });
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
  });
}
