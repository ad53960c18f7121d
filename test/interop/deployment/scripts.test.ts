import { expect, test } from "@jest/globals";
import { globSync } from "node:fs";
import { describeWith } from "../../support/tools.ts";
import { run } from "./programs.ts";

describeWith(["actionlint", "shellcheck"], "static checks", () => {
  test("the GitHub workflows pass actionlint", () => {
    expect(run("actionlint", globSync(".github/workflows/*.yaml"))).toBe("");
  });

  test("the scripts of the rig and of kind pass shellcheck", () => {
    expect(run("shellcheck", ["-x", ".ci/release", ...globSync("test/{rig,e2e}/**/*.sh")])).toBe("");
  });
});
