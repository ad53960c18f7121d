import { execFile } from "node:child_process";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { beforeAll, expect, test } from "@jest/globals";
import { buildPorcupine, findUnlinearizable } from "../chaos/linearizable.ts";
import { scratchFolder } from "../support/scratch.ts";
import { describeWith } from "../support/tools.ts";

const CHAOS = fileURLToPath(new URL("../chaos/run.ts", import.meta.url));

describeWith(["go"], "Porcupine", () => {
  let program;
  beforeAll(() => void (program = buildPorcupine(scratchFolder())), 600_000);

  /** One after the other, each as `command:argument=answer`. Without `=`, it was never answered. */
  function kindsIn(model, story) {
    const operations = story.split(" ").map((word, index) => {
      const [, f, argument, reply] = /^(\w+)(?::(\w+))?(?:=(.*))?$/.exec(word);
      const type = reply === undefined ? "info" : "ok";
      return { key: "k", model, f, argument, reply, type, start: 10 * index, end: 10 * index + 5 };
    });
    return findUnlinearizable(program, operations).map(({ kind }) => kind);
  }

  test.each([
    ["register", "set:a=OK set:b get=a get=b del=1 get=", "set:a=OK set:b get=b get=a"],
    ["counter", "incr=1 incr incr=3", "incr=1 incr=2 incr=2"],
    ["list", "push:a=1 push:b=2 pop=a get=b", "push:a=1 pop=a pop=a"],
    ["lock", "acquire:a=1 acquire:b=0 release:a=1 acquire:b=2 get=b,2", "acquire:a=1 acquire:b=2"],
  ])("tells a %s's possible history from an impossible one", (model, possible, impossible) => {
    expect(kindsIn(model, possible)).toEqual([]);
    expect(kindsIn(model, impossible)).toEqual(["not linearizable"]);
  });
});

describeWith(["go", "unshare", "iptables", "ss", "ip"], "a short chaos run in synchronous mode", () => {
  test("is linearizable through kills, freezes, partitions and a reshard", async () => {
    const faults = "kill,freeze,deafen,reshard-and-kill";
    const flags = ["--durability", "sync", "--partitions", "--faults", faults, "--duration", "20s", "--rate", "100"];
    const args = [CHAOS, ...flags, "--folder", scratchFolder()];
    const { stdout, stderr } = await promisify(execFile)(process.execPath, args).catch((failure) => failure);
    expect(stdout + stderr).toMatch(/ 0 of [1-9]\d* ledger entries lost, 0 keys with a violation/);
  }, 600_000);
});
