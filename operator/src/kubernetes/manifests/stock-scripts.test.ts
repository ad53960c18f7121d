import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "@jest/globals";
import { scratchFolder } from "../../../../test/support/scratch.ts";
import { stockScripts } from "./stock-scripts.ts";

const line = (id, flags, { primary = "-", pingAgeMs, slots = "" }) =>
  `${id} 10.0.0.1:6379@16379 ${flags} ${primary} ${pingAgeMs ? Date.now() - pingAgeMs : 0} 0 1 connected ${slots}`;

/** Runs the probe with a stand-in for the server's client. */
function isReady(lines) {
  const folder = scratchFolder();
  const cli = `#!/bin/sh\ncase "$*" in *info) echo role:master ;; *) echo '${lines.join("\n")}' ;; esac\n`;
  writeFileSync(join(folder, "stub-cli"), cli, { mode: 0o755 });
  const env = { PATH: `${folder}:${process.env.PATH}` };
  return spawnSync("sh", ["-c", stockScripts(false)["ready.sh"], "ready", "stub"], { env }).status === 0;
}

test.each([
  ["hears every primary", [0, 0], {}, true],
  ["hears most primaries", [5000, 0], {}, true],
  ["has only just pinged", [-5000, -5000], {}, true],
  ["is cut off", [5000, 5000], {}, false],
  ["is cut off, but has no replica to be replaced by", [5000, 5000], { follows: "p0" }, true],
  ["is cut off, but no election is possible", [5000], {}, true],
  ["is still importing its first slot", [0, 0], { slots: "[1-<-p0]" }, false],
])("a stock primary that %s", (_, pingAges, { follows = "me", slots = "0-9" }, expected) => {
  const peers = pingAges.map((pingAgeMs, index) => line(`p${index}`, "master", { pingAgeMs, slots: `1${index}` }));
  const shard = [line("me", "myself,master", { slots }), line("r", "slave", { primary: follows })];
  expect(isReady([...shard, ...peers])).toBe(expected);
});

test("a stock server starts through its image's entry point, if that has one", () => {
  const folder = scratchFolder();
  const env = { PATH: folder };
  const start = () =>
    String(
      spawnSync("/bin/sh", ["-c", stockScripts(false)["start.sh"], "start", "/bin/echo", "server"], { env }).stdout,
    );
  expect(start()).toBe("server\n");
  writeFileSync(join(folder, "docker-entrypoint.sh"), '#!/bin/sh\nexec "$@" --loadmodule json\n', { mode: 0o755 });
  expect(start()).toBe("server --loadmodule json\n");
});
