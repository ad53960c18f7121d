import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test } from "@jest/globals";
import { NODE_MAIN, stopNodes, TestNode } from "../../support/node.ts";
import { scratchFolder } from "../../support/scratch.ts";
import { waitFor } from "../../support/wait.ts";

afterEach(stopNodes);

/** A node under `appendfsync always` whose first fsync after its first write runs `fault` instead. */
async function nodeWithFault(fault) {
  const folder = scratchFolder();
  const [server, trigger] = [join(folder, "node.mjs"), join(folder, "armed")];
  const script = `#!/usr/bin/env node
    import fs from "node:fs";
    import { syncBuiltinESMExports } from "node:module";
    const real = fs.fdatasyncSync;
    fs.fdatasyncSync = (fd) => {
      if (!fs.existsSync(${JSON.stringify(trigger)})) return real(fd);
      fs.rmSync(${JSON.stringify(trigger)});
      ${fault};
    };
    syncBuiltinESMExports();
    await (await import(${JSON.stringify(NODE_MAIN)})).runNode(process.argv.slice(2));`;
  writeFileSync(server, script, { mode: 0o755 });
  const config = { "cluster-enabled": "no", appendonly: "yes", appendfsync: "always" };
  const node = await (await TestNode.create({ server, config })).start();
  await node.call("SET", "before", "1");
  writeFileSync(trigger, "");
  return node;
}

test("no reply has left when the fsync begins", async () => {
  const node = await nodeWithFault('process.kill(process.pid, "SIGKILL")');
  await expect(node.call("SET", "a", "1")).rejects.toThrow("Connection closed");
  expect(await node.exited).toBe("SIGKILL");
});

test("a failed fsync is not acknowledged, nor is any write until the log is written anew", async () => {
  // The rewrite that follows is held up for longer than the node waits between its attempts to recover.
  const node = await nodeWithFault(`
    const { rename } = fs.promises;
    fs.promises.rename = (...paths) => {
      fs.promises.rename = rename;
      syncBuiltinESMExports();
      return new Promise((resolve) => setTimeout(resolve, 2000)).then(() => rename(...paths));
    };
    syncBuiltinESMExports();
    throw new Error("EIO: i/o error, fdatasync")`);
  await expect(node.call("SET", "a", "1")).rejects.toThrow("Connection closed");
  const client = await node.connect();
  await waitFor("a write", () => client.call("SET", "after", "1"));
  await node.kill();
  expect(await (await node.start()).call("MGET", "before", "a", "after")).toEqual(["1", "1", "1"]);
});
