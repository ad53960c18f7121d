import { randomInt } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { DURABILITY, PERSISTENCE, runChaos } from "./chaos.ts";
import { FAULTS } from "./faults.ts";
import { buildPorcupine, countLost } from "./linearizable.ts";
import { OBJECTS } from "./objects.ts";
import { hasOwnNetwork, PARTITIONS, rerunInOwnNetwork } from "./partitions.ts";
import { WORKLOADS } from "./workloads.ts";

const USAGE = `Runs real processes under slotkeeper up through random faults, and checks what clients saw.

  npm run chaos -- [--duration 60s|30m] [--persistence aof|rdb] [--seed N] [--rate OPERATIONS_A_SECOND]
                   [--faults A,B] [--workloads A,B] [--server PATH] [--proxy]
                   [--durability sync|async|wait] [--partitions]

Faults: ${Object.keys(FAULTS).join(", ")}
With --partitions, in a network namespace, also: ${Object.keys(PARTITIONS).join(", ")}
Workloads: ${Object.keys(WORKLOADS).join(", ")}
With --durability, checked by Porcupine, instead: ${Object.keys(OBJECTS).join(", ")}`;

function refuse(problem): never {
  console.error(`${problem}\n\n${USAGE}`);
  process.exit(2);
}

function choices(flag, text, known) {
  const names = text?.split(",") ?? Object.keys(known);
  const unknown = names.find((name) => !Object.hasOwn(known, name));
  return unknown === undefined ? names : refuse(`--${flag}: there is no ${unknown}`);
}

const whole = (flag, text) =>
  /^[1-9]\d*$/.test(text) ? Number(text) : refuse(`--${flag}: use a whole number above 0`);

const flags = ["duration", "persistence", "seed", "rate", "faults", "workloads", "server", "durability", "folder"];
const { values } = parseArgs({
  options: {
    ...Object.fromEntries(flags.map((flag) => [flag, { type: "string" }])),
    proxy: { type: "boolean" },
    partitions: { type: "boolean" },
    help: { type: "boolean" },
  },
});
if (values.help) {
  console.log(USAGE);
  process.exit();
}
const [, amount, unit] =
  /^(\d+)([sm]?)$/.exec(values.duration ?? "60s") ?? refuse("--duration: use a form such as 90s or 30m");
const interrupted = new AbortController();
const options = {
  seed: whole("seed", values.seed ?? String(randomInt(1, 2 ** 30))),
  seconds: amount * (unit === "m" ? 60 : 1),
  persistence: choices("persistence", values.persistence, PERSISTENCE)[0],
  rate: whole("rate", values.rate ?? "200"),
  faults: choices("faults", values.faults, { ...FAULTS, ...(values.partitions && PARTITIONS) }),
  workloads: choices("workloads", values.workloads, values.durability ? OBJECTS : WORKLOADS),
  durability: values.durability && choices("durability", values.durability, DURABILITY)[0],
  server: values.server,
  proxy: values.proxy,
  folder: values.folder ?? mkdtempSync(join(tmpdir(), "slotkeeper-chaos-")),
  signal: interrupted.signal,
};
if (options.durability) options.porcupine = buildPorcupine(options.folder);
if (values.partitions && !hasOwnNetwork()) process.exit(await rerunInOwnNetwork(["--folder", options.folder]));
process.on("SIGTERM", () => interrupted.abort());
console.log(`Seed ${options.seed}, ${options.persistence}. The history and the logs are in ${options.folder}`);

const { history, violations } = await runChaos(options);
const { acknowledged, lost } = countLost(history.operations);
const confirmed = history.operations.filter((operation) => operation.confirmed).length;
const writes = options.durability ? `${lost} of ${acknowledged} ledger entries lost` : `${confirmed} confirmed writes`;
const answered = history.operations.filter(({ type }) => type === "ok").length;
for (const violation of violations.slice(0, 10)) console.log(JSON.stringify(violation));
console.log(
  `Seed ${options.seed}: ${history.faults.length} faults, ${history.operations.length} operations, ` +
    `${answered} answered, ${writes}, ${violations.length} keys with a violation`,
);
if (violations.length > 0 || (options.durability ? answered : confirmed) === 0) process.exitCode = 1;
else rmSync(join(options.folder, "cluster"), { recursive: true });
