import { describe } from "@jest/globals";
import { changes } from "./changes.ts";
import { commands } from "./commands.ts";
import { proxied } from "./proxied.ts";

describe("the proxy before Slotkeeper nodes", () => {
  const stage = proxied({ shards: 2, replicasPerShard: 1 });
  commands(stage);
  changes(stage);
});
