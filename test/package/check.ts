/**
 * Installs the package outside the checkout as a user does, and tries it on the oldest Node that it supports and on this one.
 * From an `npm pack` tarball, or with --git from the checkout's last commit. It needs the npm registry.
 */
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath, pathToFileURL } from "node:url";
import { reservePortRun, saveManifest } from "../support/up.ts";

const root = fileURLToPath(new URL("../..", import.meta.url));
const { version, engines, devDependencies } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
const oldestNode = `${engines.node.replace(">=", "")}.0`;
const work = mkdtempSync(join(tmpdir(), "slotkeeper-package-"));
const project = join(work, "project");
const HANG_MS = 600_000;

const run = (command, args, options) =>
  execFileSync(command, args, { cwd: project, encoding: "utf8", stdio: "pipe", timeout: HANG_MS, ...options });
const install = (cwd, ...packages) =>
  run("npm", ["install", "--no-audit", "--no-fund", "--prefer-offline", "-D", ...packages], { cwd });

function packageSource() {
  if (process.argv.includes("--git")) return `git+${pathToFileURL(root).href}`;
  run("npm", ["pack", "--pack-destination", work], { cwd: root });
  return join(work, `slotkeeper-${version}.tgz`);
}

function installProject() {
  cpSync(join(root, "examples/jest"), project, { recursive: true, filter: (path) => !/node_modules|-lock/.test(path) });
  install(project, `slotkeeper@${packageSource()}`, `@types/node@${devDependencies["@types/node"]}`);
  const files = readdirSync(join(project, "node_modules/slotkeeper"), { recursive: true });
  assert.deepEqual(
    files.filter((file) => /\.test\./.test(file)),
    [],
  );
  assert.ok(files.includes("charts/slotkeeper/Chart.yaml"));
}

function installOldestNode() {
  const folder = join(work, "node");
  mkdirSync(folder);
  writeFileSync(join(folder, "package.json"), JSON.stringify({ allowScripts: { node: true } }));
  install(folder, `node@${oldestNode}`);
  return join(folder, "node_modules/node/bin");
}

function checkTypes() {
  const use = `import { startCluster } from "slotkeeper";
    export async function port(): Promise<number> {
      await using cluster = await startCluster({ shards: 3 });
      // @ts-expect-error: a port is not a node
      await cluster.kill(7000);
      return (await cluster.primaryOf("key")).port;
    }`;
  for (const file of ["use.mts", "use.cts"]) writeFileSync(join(project, file), use);
  const options = ["--noEmit", "--strict", "--module", "node16", "--target", "es2022", "--types", "node"];
  run(join(root, "node_modules/.bin/tsc"), [...options, "use.mts", "use.cts"]);
}

async function checkUp(env) {
  const { port } = await reservePortRun(6);
  saveManifest(join(project, "cluster.yaml"), { shards: 3, replicasPerShard: 1 });
  const options = { cwd: project, env, stdio: ["ignore", "pipe", "inherit"], timeout: HANG_MS };
  const up = spawn(
    "slotkeeper",
    ["up", "-f", "cluster.yaml", "--port", String(port), "--dir", join(work, "data")],
    options,
  );
  const exited = once(up, "exit");
  try {
    await new Promise((resolve) => {
      createInterface({ input: up.stdout })
        .on("line", (line) => line.startsWith("Ready in") && resolve())
        .on("close", resolve);
    });
    assert.match(run("kubectl-slotkeeper", ["status", "--address", `127.0.0.1:${port}`], { env }), /Ready {2}3 shards/);
  } finally {
    up.kill("SIGINT");
  }
  assert.deepEqual(await exited, [0, null]);
}

function checkImport(env) {
  const script = `import { startCluster } from "slotkeeper"; import { Cluster } from "ioredis";
    const cluster = await startCluster();
    const redis = new Cluster(cluster.nodes);
    console.log(await redis.eval("return redis.call('INCRBY', KEYS[1], 42)", 1, "key"));
    redis.disconnect();
    await cluster[Symbol.asyncDispose]();`;
  assert.equal(run("node", ["--input-type=module", "-e", script], { env }), "42\n");
}

let passed = 0;
async function check(title, action) {
  const result = await action();
  console.log(`ok ${++passed} ${title}`);
  return result;
}

try {
  await check("the package installs, with its chart and without tests", installProject);
  await check("its types hold for import and for require", checkTypes);
  const oldest = await check(`Node ${oldestNode} installs`, installOldestNode);
  for (const [node, folder] of [
    [oldestNode, oldest],
    [process.versions.node, dirname(process.execPath)],
  ]) {
    const env = {
      ...process.env,
      PATH: [folder, join(project, "node_modules/.bin"), "/usr/bin", "/bin"].join(delimiter),
    };
    assert.equal(run("node", ["--version"], { env }), `v${node}\n`);
    await check(`Node ${node}: --version`, () =>
      assert.equal(run("slotkeeper", ["--version"], { env }), `${version}\n`),
    );
    await check(`Node ${node}: up, and status as the kubectl plugin`, () => checkUp(env));
    await check(`Node ${node}: startCluster() by import, with a Lua script`, () => checkImport(env));
    await check(`Node ${node}: the jest example`, () => run("jest", [], { env }));
  }
  console.log(`${passed} passed, 0 failed`);
} finally {
  rmSync(work, { recursive: true, force: true });
}
