import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { connect } from "node:tls";
import { expect } from "@jest/globals";
import { Stage } from "../../integration/operator/stage.ts";
import { story } from "../../integration/operator/stories.ts";
import { during, orderedRounds } from "../../integration/proxy/changes.ts";
import { certificateAuthority } from "../../support/certificate-authority.ts";
import { RespClient } from "../../support/resp-client.ts";
import { describeWith } from "../../support/tools.ts";
import { waitFor } from "../../support/wait.ts";

async function issue(authority) {
  const files = await authority.issue();
  return { ca: files["ca.crt"], cert: files["tls.crt"], key: files["tls.key"] };
}

describeWith(["openssl"], "the proxy with TLS on both sides", () => {
  story("asks for client certificates as the nodes do, and takes up a new CA while its clients stay", async () => {
    await using first = await certificateAuthority(["localhost"]);
    await using second = await certificateAuthority(["localhost"]);
    const [old, renewed] = [await issue(first), await issue(second)];
    const spec = { shards: 1, replicasPerShard: 0, proxy: {}, config: { "tls-auth-clients": "yes" } };
    await using stage = await Stage.start("slotkeeper", spec, { tls: old, auth: { password: "secret" } });
    await stage.ready();
    const { address, process } = stage.cluster.platform.proxy;
    const { pid } = process;
    const logIn = async (tls) => {
      const socket = connect({ ...address, ...tls, servername: "localhost" });
      await once(socket, "secureConnect");
      const client = new RespClient(socket);
      await client.call("AUTH", "secret");
      return client;
    };
    await expect(logIn({ ca: old.ca })).rejects.toThrow(/closed|certificate required/);

    const rotate = async () => {
      stage.edit({}, { tls: renewed });
      await stage.ready();
      const client = await waitFor("the new certificate", () => logIn(renewed));
      expect(client.socket.getPeerCertificate().fingerprint256).toBe(new X509Certificate(renewed.cert).fingerprint256);
      // This takes a new link, to a node that now shows the new certificate too.
      expect(await client.call("BLPOP", "empty", 0.01)).toBe(null);
      expect((await client.call("CLUSTER", "SLOTS"))[0][2].slice(0, 2)).toEqual(["localhost", address.port]);
    };
    await during(rotate, await orderedRounds({ connect: () => logIn(old) }, "tls"));

    expect(process.pid).toBe(pid);
  });
});
