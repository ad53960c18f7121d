import { setTimeout as sleep } from "node:timers/promises";
import { dialRedis } from "../../operator/src/topology/dial.ts";
import { Refusal } from "../../operator/src/topology/link.ts";

/**
 * Writes keys that hold their own names to whichever node takes them, in plain text or with `tls`, whichever is open.
 * It stands for clients that follow a change of TLS at once. `nodes` gives the current addresses.
 */
export function writeEitherWay(nodes, tls, password?: string) {
  const acknowledged = [];
  const stop = new AbortController();

  async function writeOn(link) {
    if (password) await link.send([["AUTH", password]], 2000);
    // One hash tag, so that the same node takes the next key too.
    for (const tag = acknowledged.length; !stop.signal.aborted && acknowledged.length < tag + 20; await sleep(2)) {
      const key = `either:{${tag}}${acknowledged.length}`;
      const [reply] = await link.send([["SET", key, key]], 2000);
      if (reply instanceof Refusal) return;
      acknowledged.push(key);
    }
  }

  async function writeTo(node, way) {
    const link = await dialRedis(node, way, 500);
    await writeOn(link).finally(() => link.close());
  }

  const writing = (async () => {
    let isTls = false;
    for (; !stop.signal.aborted; await sleep(20)) {
      for (const node of await nodes()) await writeTo(node, isTls ? tls : undefined).catch(() => (isTls = !isTls));
    }
  })();
  const end = () => (stop.abort(), writing);
  return { acknowledged, stop: end, [Symbol.asyncDispose]: end };
}
