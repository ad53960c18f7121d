import { accessSync, constants } from "node:fs";
import { delimiter, join } from "node:path";
import { describe, test } from "@jest/globals";

export function hasTool(name) {
  return (process.env.PATH ?? "").split(delimiter).some((folder) => {
    try {
      accessSync(join(folder, name), constants.X_OK);
      return true;
    } catch {
      return false;
    }
  });
}

/** `describe` for a suite that needs programs on PATH. Without one it says so and is skipped; in CI it fails. */
export function describeWith(tools, title, body) {
  const missing = tools.filter((name) => !hasTool(name));
  if (missing.length === 0) return describe(title, body);
  const reason = `${title}: needs ${missing.join(" and ")} on PATH`;
  if (process.env.CI) {
    return test(title, () => {
      throw new Error(reason);
    });
  }
  process.stderr.write(`Skipped ${reason}\n`);
  return test.skip(reason, () => {});
}
