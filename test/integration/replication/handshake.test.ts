import { connect } from "node:net";
import { afterAll, expect, test } from "@jest/globals";
import { introduce } from "../../../node-image/src/replication/handshake.ts";
import { Inbox } from "../../../node-image/src/replication/inbox.ts";
import { startMember } from "../../support/cluster.ts";
import { stopNodes } from "../../support/node.ts";

afterAll(stopNodes);

test("a replica goes on only with the node that it follows, whoever has that node's address", async () => {
  const node = await startMember();
  const greet = async (primaryId) => {
    const socket = connect(node.port, node.host).on("error", () => {});
    const us = { user: "", password: "", port: 1, ip: "", primaryId };
    await introduce(new Inbox(socket), socket, us).finally(() => socket.destroy());
  };

  await expect(greet("e".repeat(40))).rejects.toThrow(`the node at that address is ${node.id}`);
  await expect(greet(node.id)).resolves.toBeUndefined();
});
