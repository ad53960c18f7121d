import { spawn } from "node:child_process";
import { once } from "node:events";
import { rmSync, writeFileSync } from "node:fs";
import { afterEach, expect, test } from "@jest/globals";
import { startStandalone, stopNodes } from "../../support/node.ts";
import { infoShows } from "../../support/replication.ts";
import { scratchFolder } from "../../support/scratch.ts";
import { describeWith } from "../../support/tools.ts";
import { waitFor } from "../../support/wait.ts";

let holder;

afterEach(async () => {
  await stopNodes();
  holder?.stdin.end();
});

/** A file system of 4 MiB. It is mounted only in a namespace of its own, which lasts until its input ends. */
async function smallDisk() {
  const folder = scratchFolder();
  const script = 'mount -t tmpfs -o size=4m none "$0" && echo mounted && exec cat';
  holder = spawn("unshare", ["--map-root-user", "--mount", "sh", "-c", script, folder]);
  const outcome = await Promise.race([once(holder.stdout, "data"), once(holder.stderr, "data")]);
  expect(String(outcome)).toBe("mounted\n");
  return `/proc/${holder.pid}/root${folder}`;
}

describeWith(["unshare"], "a full disk", () => {
  test.each(["everysec", "always"])("under %s refuses writes cleanly, and loses none", async (appendfsync) => {
    const dir = await smallDisk();
    writeFileSync(`${dir}/filler`, Buffer.alloc(2_500_000));
    const node = await startStandalone({ config: { dir, appendonly: "yes", appendfsync } });
    let acknowledged = 0;
    let reply;
    while ((reply = await node.client.attempt("SET", `key:${acknowledged}`, "x".repeat(30_000))) === "OK")
      acknowledged++;
    expect(reply.message).toMatch(/^MISCONF .*no space left/);
    await node.call("BGREWRITEAOF");
    await infoShows(node, "aof_rewrite_in_progress", 0);
    await node.kill();
    expect(await (await node.start()).call("DBSIZE")).toBe(acknowledged);

    rmSync(`${dir}/filler`);
    await waitFor("a write", () => node.call("SET", "after", "1"));
    await node.kill();
    expect(await (await node.start()).call("DBSIZE")).toBe(acknowledged + 1);
  });
});
