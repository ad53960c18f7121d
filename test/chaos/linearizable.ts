import { execFileSync } from "node:child_process";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const SOURCE = fileURLToPath(new URL("porcupine", import.meta.url));

/** Gives the program's path. The first build fetches Porcupine, so it needs the network. */
export function buildPorcupine(folder = tmpdir()) {
  const program = join(folder, "porcupine");
  execFileSync("go", ["build", "-buildvcs=false", "-o", program, "."], { cwd: SOURCE, stdio: "inherit" });
  return program;
}

const byKey = (operations) => [...Map.groupBy(operations, ({ key }) => key)];

/** The keys whose history Porcupine cannot put in one order, or gives up on. */
export function findUnlinearizable(program, operations) {
  const keys = byKey(operations.filter(({ model, type }) => model && type !== "fail"));
  const describe = ({ f, argument = "", type, reply, start, end }) => {
    return { command: f, argument, answer: type === "ok" ? String(reply ?? "") : null, start, end };
  };
  const input = keys.map(([, own]) => JSON.stringify({ model: own[0].model, operations: own.map(describe) }));
  const verdicts = execFileSync(program, { input: input.join("\n"), encoding: "utf8", maxBuffer: 2 ** 28 }).split("\n");
  return keys.flatMap(([key], index) =>
    verdicts[index] === "Ok" ? [] : { kind: verdicts[index] === "Illegal" ? "not linearizable" : "undecided", key },
  );
}

/** How many acknowledged entries of the ledgers there are, and how many of them a ledger's last read lacks. */
export function countLost(operations) {
  const entries = byKey(operations.filter(({ key, type }) => key.startsWith("ledger:") && type === "ok")).flatMap(
    ([, own]) => {
      const read = own.findLast(({ f }) => f === "get");
      const before = own.filter(({ f, end }) => f === "push" && end < read?.start);
      return before.map(({ argument }) => read.reply.includes(argument));
    },
  );
  return { acknowledged: entries.length, lost: entries.filter((isKept) => !isKept).length };
}
