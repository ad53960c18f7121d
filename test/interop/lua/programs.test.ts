import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { stopNodes } from "../../support/node.ts";
import { REDIS_8 } from "../../support/stock.ts";
import { describeWith } from "../../support/tools.ts";
import { difference, startPair } from "./compare.ts";
import { KINDS } from "./programs.ts";

describeWith([REDIS_8.server], "generated Lua programs", () => {
  let pair;
  beforeAll(async () => {
    pair = await startPair();
  });
  afterAll(stopNodes);

  test.each(KINDS)("give Redis's replies: %s", async (kind) => {
    for (let seed = 1; seed <= 60; seed++) expect(await difference(pair, kind, seed)).toBeUndefined();
  });
});
