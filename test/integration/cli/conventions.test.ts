import { expect, test } from "@jest/globals";
import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { reserveFreePort } from "../../../operator/src/local/ports.ts";
import { Run, runCli } from "../../support/cli.ts";
import { pidOf } from "../../support/cluster-data.ts";
import { CLI_MAIN } from "../../support/up.ts";

const { version, engines } = JSON.parse(readFileSync(new URL("../../../package.json", import.meta.url), "utf8"));
const preload = (code) => ["--import", `data:text/javascript,${encodeURIComponent(code)}`];

/** Makes Node print the address of every module that it loads. */
const TRACE_MODULES = preload(`
  import { registerHooks } from "node:module";
  registerHooks({ load: (url, context, next) => (console.error(url), next(url, context)) });
`);

test("--version prints the package's version", async () => {
  expect(await runCli(["--version"])).toEqual({ code: 0, stdout: `${version}\n`, stderr: "" });
});

test.each(["", "up", "status", "plan", "backup", "restore", "operator", "node"])(
  "%s --help has examples",
  async (command) => {
    const { code, stdout } = await runCli([command, "--help"].filter(Boolean));
    expect(code).toBe(0);
    expect(stdout).toMatch(new RegExp(`Examples:\n +slotkeeper ${command}`));
  },
);

test.each([
  [[], /Usage: slotkeeper/],
  [["statsu"], /unknown command 'statsu'[^]*Did you mean status/],
  [["up", "--port", "70000"], /from 1 to 55535/],
  [["status", "--address", "a b"], /Use HOST:PORT/],
  [["status", "127.0.0.1:7000"], /use --address 127\.0\.0\.1:7000/],
  [["status", "-o", "xml"], /text, json/],
  [["plan"], /--file/],
  [["backup", "out"], /--address/],
  [["restore", "s3://bucket", "--verify-only"], /AWS_ACCESS_KEY_ID/],
])("%j is a usage error", async (args, message) => {
  expect(await runCli(args)).toEqual({ code: 2, stdout: "", stderr: expect.stringMatching(message) });
});

test("with no kubeconfig, status guesses no server and says what to give", async () => {
  expect(await runCli(["status"])).toEqual({
    code: 1,
    stdout: "",
    stderr: expect.stringMatching(/KUBECONFIG[^]*--address/),
  });
});

test.each(["20.20.2", "22.18.0"])("Node %s is told which version it needs", async (node) => {
  const pretend = preload(`Object.defineProperty(process.versions, "node", { value: "${node}" })`);
  const message = `slotkeeper: this is Node ${node}; install Node ${engines.node.replace(">=", "")} or later\n`;
  const command = new Run([...pretend, CLI_MAIN, "--version"]);
  const script = "require(process.argv[1]).startCluster().then((c) => c.stop(), (e) => console.error(e.message))";
  const library = new Run([...pretend, "-e", script, join(CLI_MAIN, "../../index.cjs")]);
  expect(await Promise.all([command.exited, library.exited])).toEqual([1, 0]);
  expect([command.stderr, library.stderr]).toEqual([message, message]);
});

test("the build leaves the command executable, as a linked checkout needs", () => {
  expect(statSync(CLI_MAIN).mode & 0o111).toBe(0o111);
});

test("`slotkeeper node` is itself the server, and loads nothing of the operator", async () => {
  const { port } = await reserveFreePort();
  const run = new Run([...TRACE_MODULES, CLI_MAIN, "node", "--port", port, "--bind", "127.0.0.1", "--save", ""]);
  await run.prints(/ready to accept connections/i);
  expect(await pidOf({ port })).toBe(run.process.pid);
  const ofOperator = run.stderr
    .split("\n")
    .filter((url) => /\/operator\/src\/|node_modules\/(commander|ioredis|@kubernetes)/.test(url));
  expect(ofOperator).toEqual([expect.stringMatching(/cli\/main\.js$/)]);
});

test("`slotkeeper up` loads nothing of Kubernetes", async () => {
  const run = new Run([...TRACE_MODULES, CLI_MAIN, "up", "-f", "missing.yaml"]);
  expect(await run.exited).toBe(1);
  expect(run.stderr).toContain("cli/up.js");
  expect(run.stderr).not.toMatch(/src\/kubernetes|@kubernetes/);
});
