import { execFileSync } from "node:child_process";
import { expect } from "@jest/globals";
import { Stage } from "../../integration/operator/stage.ts";
import { story } from "../../integration/operator/stories.ts";
import { describeWith } from "../../support/tools.ts";

describeWith(["prlimit"], "a primary that cannot write its append-only file", () => {
  story("hands over, and the status names it until it can again", async () => {
    await using stage = await Stage.running("slotkeeper", { shards: 1, storage: { size: "1Gi" } });
    await stage.replicated();
    const ailing = stage.primaryOf(0);
    // Above nodes.conf and the log, below the append-only file.
    const limitFiles = (bytes) =>
      execFileSync("prlimit", [`--pid=${stage.cluster.platform.processOf(ailing).pid}`, `--fsize=${bytes}:`]);

    limitFiles(50_000);
    await stage.call(ailing, ["SET", "key:0", "value of key:0"]).catch(() => undefined);
    const { blockers } = await stage.until(({ shards }) => ![ailing, undefined].includes(shards[0].primary));

    expect(blockers).toContainEqual(expect.stringContaining(`${ailing} cannot write its append-only file`));
    await stage.load(10);
    limitFiles("unlimited");
    await stage.expectKeys();
  });
});
