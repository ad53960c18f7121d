import { expect } from "@jest/globals";
import { readFile, writeFile } from "node:fs/promises";
import { example, terminal } from "./support/manual.ts";
import { scenario } from "./support/scenario.ts";

scenario("the kubectl plugin follows kubectl's flags, and plan prints what cli.md shows", async (stage) => {
  await using shell = await terminal(stage.namespace);
  const { workload } = await stage.running();
  await workload.stop();

  for (const words of ["", "cache --context here", `cache --context elsewhere -n ${stage.namespace}`]) {
    expect(await shell.type(`kubectl slotkeeper status ${words}`)).toContain("cache-shard-2-1");
  }
  await expect(shell.type("kubectl slotkeeper status cache --context elsewhere")).rejects.toThrow(/default/);
  expect(await shell.type("kubectl describe rediscluster cache")).toMatch(/^Events:.* Ready /ms);

  const file = `${shell.folder}/cluster.yaml`;
  await writeFile(file, (await readFile("examples/cluster.yaml", "utf8")).replace("shards: 3", "shards: 4"));
  const session = await example("docs/cli.md", "$ slotkeeper plan", { shop: stage.namespace, "cluster.yaml": file });
  const [command, ...shown] = session.replace("$ ", "").split("\n");
  const anyKeys = (text: string) => text.replace(/about [\d,]+ keys/, "some keys");
  expect(anyKeys(await shell.type(command))).toBe(anyKeys(shown.join("\n")));
});

scenario("kubectl explain describes the fields", async (stage) => {
  await using shell = await terminal(stage.namespace);
  const fields = ["", ".storage", ".auth.users", ".bootstrap.adopt", ".backup.s3"].map((it) => `.spec${it}`);
  for (const path of [...fields.map((field) => `rediscluster${field}`), "redisclusterbackup.spec"]) {
    const text = await shell.type(`kubectl explain ${path}`);
    expect(text).toContain("FIELDS:");
    expect(text).not.toMatch(/<no description>|<empty>/);
  }
});
