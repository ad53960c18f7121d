import { accessSync, constants } from "node:fs";
import { delimiter, resolve } from "node:path";
import { describe, test } from "@jest/globals";

function hasTool(name) {
  return (process.env.PATH ?? "").split(delimiter).some((folder) => {
    try {
      accessSync(resolve(folder, name), constants.X_OK);
      return true;
    } catch {
      return false;
    }
  });
}

/** `describe` for a suite that needs programs, by name or path. Without one it says so and is skipped; in CI it fails. */
export function describeWith(tools, title, body) {
  const missing = tools.filter((name) => !hasTool(name));
  return missing.length === 0 ? describe(title, body) : cannotRun(title, `${missing.join(" and ")} (see .ci/install)`);
}

/** Stands in for a suite that lacks something: it says so and is skipped, or in CI fails. */
export function cannotRun(title, need) {
  const reason = `${title}: needs ${need}`;
  if (process.env.CI) {
    return test(title, () => {
      throw new Error(reason);
    });
  }
  process.stderr.write(`Skipped ${reason}\n`);
  return test.skip(reason, () => {});
}
