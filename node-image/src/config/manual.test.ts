import { readFileSync } from "node:fs";
import { expect, test } from "@jest/globals";
import { directiveNames, directives } from "./directives/index.ts";

test("the manual lists exactly the directives that have no effect", () => {
  const manual = readFileSync(new URL("../../../docs/configuration.md", import.meta.url), "utf8");
  const firstCells = manual
    .split("## Directives without effect")[1]
    .match(/^\|[^|]+/gm)
    .join("");
  const listed = [...firstCells.matchAll(/`([^`]+)`/g)].map(([, name]) => name);
  expect(listed.sort()).toEqual(directiveNames.filter((name) => directives[name].inert).sort());
});
