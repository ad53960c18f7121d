import { afterEach, expect, test } from "@jest/globals";
import { splitArguments } from "../../../node-image/src/protocol/text.ts";
import { startStandalone, stopNodes } from "../../support/node.ts";
import { REDIS_8 } from "../../support/stock.ts";
import { describeWith } from "../../support/tools.ts";
import { conversations } from "./conversations.ts";

afterEach(stopNodes);

/** The bytes that a client has been sent up to now. An unknown command is answered in every mode, and marks the end. */
async function heardBy(client) {
  const heard = [];
  client.send("end-of-turn");
  for (;;) {
    const { raw } = await client.nextFrame().catch(() => ({}));
    if (raw === undefined) return [...heard, "(closed)"];
    if (raw.includes("end-of-turn")) return heard;
    heard.push(raw.replace(/(tracking-redir-broken\r\n:)\d+/, "$1ID"));
  }
}

async function transcript(server, protocol, conversation) {
  const config = conversation === conversations.DEBUG ? { "enable-debug-command": "yes" } : {};
  const node = await startStandalone({ server, config });
  const [clients, ids, turns] = [{}, {}, []];
  for (const name of ["a", "b", "c"]) {
    clients[name] = await node.connect();
    await clients[name].call("HELLO", protocol);
    ids[name] = await clients[name].call("CLIENT", "ID");
  }
  for (const line of conversation.trim().split(/\n */)) {
    const [, speaker = "a", commands] = /^(?:([abc]): )?(.*)$/.exec(line);
    // In one packet with its mark, so that no write meets a connection that the turn has closed.
    const { socket } = clients[speaker];
    socket.cork();
    process.nextTick(() => socket.uncork());
    for (const command of commands.split(" ; ")) {
      clients[speaker].send(...splitArguments(command.replace(/\$([abc])\b/g, (_, name) => ids[name])));
    }
    const turn = { line };
    for (const name of new Set([speaker, "a", "b", "c"])) turn[name] = await heardBy(clients[name]);
    // Redis sends broadcasts at the end of its turn, which may be after the first mark.
    for (const name of ["a", "b", "c"]) turn[name].push(...(await heardBy(clients[name])));
    turns.push(turn);
  }
  return turns;
}

for (const protocol of [2, 3]) {
  describeWith([REDIS_8.server], `the same bytes as Redis in RESP${protocol}`, () => {
    test.each(Object.keys(conversations))("%s", async (title) => {
      const servers = ["slotkeeper", REDIS_8.server];
      const [ours, stock] = await Promise.all(
        servers.map((server) => transcript(server, protocol, conversations[title])),
      );
      expect(ours).toEqual(stock);
    });
  });
}
