import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { startStandalone, stopNodes } from "../../support/node.ts";
import { play, readTranscripts } from "./transcript.ts";

let node;
beforeAll(async () => (node = await startStandalone()));
afterAll(stopNodes);

test.each(readTranscripts().map(({ title, lines }) => [title, lines]))("%s", async (_title, lines) => {
  expect(await play(node.port, lines)).toEqual(lines);
});
