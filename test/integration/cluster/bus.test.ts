import { once } from "node:events";
import { connect } from "node:net";
import { afterEach, describe, expect, test } from "@jest/globals";
import { decodeMessage } from "../../../node-image/src/protocol/bus-decoder.ts";
import { encodeMessage } from "../../../node-image/src/protocol/bus-encoder.ts";
import { formCluster, lineFor, relay, startMember, tableOf, waitForAgreement } from "../../support/cluster.ts";
import { stopNodes } from "../../support/node.ts";
import { waitFor } from "../../support/wait.ts";

const OURS = "slotkeeper";
const NO_TIMEOUT = { "cluster-node-timeout": 3_600_000 };

afterEach(stopNodes);

function ping(edit = () => {}) {
  const header = { sender: "e".repeat(40), currentEpoch: 0, configEpoch: 0, offset: 0, slots: [], ip: "", flags: 0x11 };
  const ports = { port: 1, secondaryPort: 0, busPort: 1 };
  const frame = encodeMessage({
    type: "ping",
    header: { ...header, ...ports, messageFlags: 0 },
    gossip: [],
    extensions: [],
  });
  edit(frame);
  return frame;
}

/** Sends bytes to the node's bus port. Gives the type of its first answer, or "closed". */
async function answerTo(node, ...frames) {
  const socket = connect(node.port + 10000, node.host).on("error", () => {});
  socket.write(Buffer.concat(frames));
  let received = Buffer.alloc(0);
  const answer = await new Promise((resolve) => {
    socket.on("close", () => resolve("closed"));
    socket.on("data", (chunk) => {
      received = Buffer.concat([received, chunk]);
      const length = received.length >= 8 ? received.readUInt32BE(4) : Infinity;
      if (received.length >= length) resolve(decodeMessage(received.subarray(0, length)).type);
    });
  });
  socket.destroy();
  return answer;
}

const overLimit = async (node) =>
  Number((await node.client.info("CLUSTER", "INFO")).total_cluster_links_buffer_limit_exceeded);

describe("bad input on the bus", () => {
  test("costs the frame or the connection, and nothing else", async () => {
    const node = await startMember();
    expect(await answerTo(node, Buffer.from("PING\r\nPING\r\nPING\r\n"))).toBe("closed");
    expect(
      await answerTo(
        node,
        ping((frame) => frame.writeUInt32BE(0xfffffff0, 4)),
      ),
    ).toBe("closed");
    expect(
      await answerTo(
        node,
        ping((frame) => frame.writeUInt32BE(8, 4)),
      ),
    ).toBe("closed");
    const falseCount = ping((frame) => frame.writeUInt16BE(0xffff, 14));
    const falseId = ping((frame) => frame.write("\n", 41));
    expect(await answerTo(node, falseCount, falseId, ping())).toBe("pong");
    expect(await node.client.info("CLUSTER", "INFO")).toMatchObject({
      cluster_known_nodes: "1",
      cluster_stats_messages_sent: "1",
    });
  });

  test.each([1, 0])("a member's large message is none, even as a link's frame number %d", async (position) => {
    const [node, member] = (await formCluster([[OURS], [OURS]], NO_TIMEOUT)).nodes;
    member.process.kill("SIGSTOP");
    const subscriber = await node.connect();
    await subscriber.call("SUBSCRIBE", "news");
    const greeting = ping((frame) => frame.write(member.id, 40));
    const publication = { channel: Buffer.from("news"), payload: Buffer.alloc(1_000_000, "x"), sharded: false };
    const message = encodeMessage({ type: "publish", header: decodeMessage(greeting).header, publication });
    const socket = connect(node.port + 10000, node.host).on("error", () => {});

    socket.write(Buffer.concat(position > 0 ? [greeting, message] : [message]));

    expect((await subscriber.next()).at(-1)).toHaveLength(1_000_000);
    socket.destroy();
  });

  test("a peer that pings and never reads is cut off", async () => {
    const node = await startMember();
    const socket = connect(node.port + 10000, node.host).on("error", () => {});
    await once(socket, "connect");
    const burst = Buffer.concat(Array.from({ length: 1000 }, () => ping()));
    await waitFor("the limit", async () => (socket.write(burst), (await overLimit(node)) > 0));
    socket.destroy();
    expect(await answerTo(node, ping())).toBe("pong");
  });

  test("a member that stops reading loses its link at the limit, and gets a new one", async () => {
    const { nodes } = await formCluster([[OURS], [OURS]], { ...NO_TIMEOUT, "cluster-link-sendbuf-limit": "1mb" });
    const [publisher, sleeper] = nodes;
    sleeper.process.kill("SIGSTOP");
    const message = "x".repeat(1_000_000);
    await waitFor(
      "the limit",
      async () => (await publisher.call("PUBLISH", "flood", message), (await overLimit(publisher)) > 0),
    );
    sleeper.process.kill("SIGCONT");
    await waitForAgreement(nodes);
    expect(await relay(publisher, sleeper)).toEqual(["message", "news", "hello"]);
  });
});

describe("cluster-secret", () => {
  test("keeps out a stranger, a node without it and a node with another", async () => {
    const { nodes } = await formCluster([[OURS], [OURS]], { ...NO_TIMEOUT, "cluster-secret": "open sesame" });
    const [member] = nodes;
    expect(await answerTo(member, ping())).toBe("closed");
    const outsider = await startMember(OURS, { "cluster-node-timeout": 1000 });
    for (const secret of ["", "a guess"]) {
      await outsider.call("CONFIG", "SET", "cluster-secret", secret);
      await outsider.call("CLUSTER", "MEET", member.host, member.port);
      await waitFor("its handshake to expire", async () => (await tableOf(outsider)).length === 1);
    }
    expect(await tableOf(member)).toHaveLength(2);
    expect(member.output).toContain("did not prove the cluster-secret");

    await outsider.call("CONFIG", "SET", "cluster-secret", "open sesame", "cluster-node-timeout", 60_000);
    await outsider.call("CLUSTER", "MEET", member.host, member.port);
    await waitFor("it to join", () => lineFor(member, outsider));
    expect(member.output + outsider.output).not.toContain("sesame");
  });

  test("is turned on, rotated and turned off while the cluster keeps working", async () => {
    const { nodes } = await formCluster([[OURS], [OURS]], NO_TIMEOUT);
    const [a, b] = nodes;
    const steps = [
      { change: ["cluster-secret", "first", "cluster-secret-required", "no"], answerToStranger: "pong" },
      { change: ["cluster-secret-required", "yes"], answerToStranger: "closed" },
      { change: ["cluster-secret", "second", "cluster-secret-previous", "first"], answerToStranger: "closed" },
      { change: ["cluster-secret-previous", ""], answerToStranger: "closed" },
      { change: ["cluster-secret-required", "no"], answerToStranger: "pong" },
      { change: ["cluster-secret", ""], answerToStranger: "pong" },
    ];
    for (const { change, answerToStranger } of steps) {
      for (const node of nodes) {
        await node.call("CONFIG", "SET", ...change);
        expect(await answerTo(node, ping())).toBe(answerToStranger);
        // Each has then seen the other close the links that it replaces.
        for (const each of nodes) await each.call("PING");
        expect([await relay(a, b), await relay(b, a)].map((received) => received.at(-1))).toEqual(["hello", "hello"]);
      }
    }
    expect(a.output + b.output).not.toMatch(/Suspecting|cluster is down/);
  });

  test("cuts off a member that is left with the old secret", async () => {
    const { nodes } = await formCluster([[OURS], [OURS]], { ...NO_TIMEOUT, "cluster-secret": "old" });
    const [rotated, left] = nodes;
    await rotated.call("CONFIG", "SET", "cluster-secret", "new");
    await waitFor("both links to go", async () =>
      (await rotated.call("CLUSTER", "LINKS")).every((link) => link[1] === "to"),
    );
    expect((await lineFor(rotated, left)).connected).toBe(false);
  });
});
