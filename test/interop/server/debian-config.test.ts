import { afterAll, expect, test } from "@jest/globals";
import { execFileSync } from "node:child_process";
import { hash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { stopNodes, TestNode } from "../../support/node.ts";
import { cannotRun } from "../../support/tools.ts";
import { waitFor } from "../../support/wait.ts";

const TITLE = "Debian's redis.conf starts a node, and one line lists the directives that have no effect";
const INSTALLED = "/etc/redis/redis.conf";

/** Only the file as packaged will do: an edited one could name the machine's own sockets, files or primary. */
function packagedFile() {
  try {
    const bytes = readFileSync(INSTALLED);
    const sums = execFileSync("dpkg-query", ["--show", "--showformat=${Conffiles}", "redis-server"], { stdio: "pipe" });
    return sums.includes(`${INSTALLED} ${hash("md5", bytes)}`) ? bytes : undefined;
  } catch {
    return undefined;
  }
}

async function startsFrom(bytes) {
  const node = await TestNode.create();
  const [logfile, pidfile] = [join(node.dir, "redis.log"), join(node.dir, "redis.pid")];
  node.file = join(node.dir, "redis.conf");
  writeFileSync(node.file, bytes);
  writeFileSync(logfile, "");
  // These, and the port, bind and dir of every TestNode, replace all that the file says about the machine.
  node.spawn({ logfile, pidfile });
  const log = () => readFileSync(logfile, "utf8");
  await waitFor("the node to start or end", () => !node.running || log().includes("Ready to accept connections"));
  if (!node.running) throw new Error(`the node ended with ${await node.exited}:\n${node.output}`);

  const client = await node.connect();
  expect(await client.call("CONFIG", "GET", "proc-title-template")).toEqual([
    "proc-title-template",
    "{title} {listen-addr} {server-mode}",
  ]);
  expect(Number(readFileSync(pidfile, "utf8"))).toBe(node.process.pid);

  await node.kill();
  expect(log().match(/no effect/g)).toHaveLength(1);
  expect(node.output).toMatch(/^slotkeeper: These directives have no effect here: .+\n$/);
  const listed = node.output.trim().split(/[:,] /);
  expect(listed).toEqual(expect.arrayContaining(["daemonize", "hz", "jemalloc-bg-thread"]));
  expect(listed).not.toContain("appendonly");
}

afterAll(stopNodes);

const packaged = packagedFile();
if (packaged) test(TITLE, () => startsFrom(packaged));
else cannotRun(TITLE, `to read ${INSTALLED}, unedited, from the package redis-server`);
