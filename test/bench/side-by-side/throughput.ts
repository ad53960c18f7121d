import { writeFileSync } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join as joinPath } from "node:path";
import { reserveFreePort } from "../../../operator/src/local/ports.ts";
import { certificateAuthority } from "../../support/certificate-authority.ts";
import { join, replicate, startMember, waitForSync } from "../../support/cluster.ts";
import { latency, rate } from "./report.ts";
import { figuresOf, fillStrings, hammer, inStep, interleave, startPrimary } from "./servers.ts";

const KEYS = 1_000_000;
const COMMANDS = ["SET", "GET"];
const LARGE_VALUES = [
  { size: "16 KB", bytes: 16_384, requests: 80_000, keys: 10_000 },
  { size: "1 MB", bytes: 1_048_576, requests: 3000, keys: 200 },
];

const builtInTest = (command, bytes = 64) => ["-t", command.toLowerCase(), "-d", bytes];

async function* measureStrings(server, scale, { config = {}, port, flags = [], suffix = "" } = {}) {
  const node = await startPrimary(server, config);
  await fillStrings(node, KEYS);
  yield {};
  for (const command of COMMANDS) {
    const run = (requests, pipeline) => hammer(node, { requests, pipeline, port }, ...flags, ...builtInTest(command));
    yield figuresOf(`${command}${suffix}, pipeline 16`, await run(1e6 * scale, 16));
    yield figuresOf(`${command}${suffix}, no pipeline`, await run(1.2e5 * scale, 1));
  }
}

async function* measureOverTls(server, scale, folder) {
  const reservation = await reserveFreePort();
  const [certificate, key, authority] = ["tls.crt", "tls.key", "ca.crt"].map((name) => joinPath(folder, name));
  const { port } = reservation;
  try {
    yield* measureStrings(server, scale, {
      config: { "tls-port": port, "tls-cert-file": certificate, "tls-key-file": key, "tls-ca-cert-file": authority },
      port,
      flags: ["--tls", "--cert", certificate, "--key", key, "--cacert", authority],
      suffix: " over TLS",
    });
  } finally {
    reservation.release();
  }
}

async function* measureLargeValues(server, scale) {
  const node = await startPrimary(server);
  for (const { size, bytes, requests, keys } of LARGE_VALUES) {
    await node.call("FLUSHALL");
    for (const command of COMMANDS) {
      const load = { requests: requests * scale, pipeline: 1, keys };
      yield figuresOf(`${command} of ${size}`, await hammer(node, load, ...builtInTest(command, bytes)));
    }
  }
}

const [REPLICATED, LOGGED] = ["SET, pipeline 16, with a replica", "SET, pipeline 16, AOF everysec"];

async function measureDurableWrites(server, scale) {
  const write = (node) => hammer(node, { requests: 1e6 * scale }, ...builtInTest("SET"));
  // Redis would otherwise drop a replica that falls behind, and be measured without one.
  const primary = await startPrimary(server, { "client-output-buffer-limit": ["replica", 0, 0, 0] });
  const replica = await startMember(server);
  await join([primary, replica]);
  await replicate(replica, primary);
  const replicated = await write(primary);
  await waitForSync(replica, primary);
  await Promise.all([primary.stop(), replica.stop()]);
  const logged = await write(await startPrimary(server, { appendonly: "yes", appendfsync: "everysec" }));
  return { ...figuresOf(REPLICATED, replicated), ...figuresOf(LOGGED, logged) };
}

export async function strings({ rounds, scale }) {
  const figures = await inStep(rounds, (server) => measureStrings(server, scale));
  return COMMANDS.flatMap((command) => [
    rate(figures, `${command}, pipeline 16`, 1.1),
    rate(figures, `${command}, no pipeline`, 1),
    latency(figures, `${command}, no pipeline`, 1.2),
  ]);
}

export async function tls({ rounds, scale }) {
  await using authority = await certificateAuthority(["localhost"]);
  const folder = await mkdtemp(joinPath(tmpdir(), "slotkeeper-bench-"));
  try {
    for (const [name, text] of Object.entries(await authority.issue())) writeFileSync(joinPath(folder, name), text);
    const figures = await inStep(rounds, (server) => measureOverTls(server, scale, folder));
    return COMMANDS.flatMap((command) =>
      ["pipeline 16", "no pipeline"].map((load) => rate(figures, `${command} over TLS, ${load}`, 0.9)),
    );
  } finally {
    await rm(folder, { recursive: true });
  }
}

export async function largeValues({ rounds, scale }) {
  const figures = await inStep(rounds, (server) => measureLargeValues(server, scale));
  return LARGE_VALUES.flatMap(({ size }) => COMMANDS.map((command) => rate(figures, `${command} of ${size}`, 0.8)));
}

export async function durableWrites({ rounds, scale }) {
  const figures = await interleave(rounds, (server) => measureDurableWrites(server, scale));
  return [rate(figures, REPLICATED, 1), rate(figures, LOGGED, 1)];
}
