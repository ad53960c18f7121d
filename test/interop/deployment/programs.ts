import { execFileSync } from "node:child_process";
import { delimiter } from "node:path";

// `npm run rig -- install` builds helm and actionlint; any others on PATH serve as well.
const built = execFileSync("bash", ["test/rig/rig.sh", "tools"], { encoding: "utf8" }).trim();
process.env.PATH = `${built}${delimiter}${process.env.PATH}`;

/** Runs a program with no kubeconfig, and throws what it printed if it fails. */
export function run(program: string, args: string[], input = "") {
  const env = { ...process.env, KUBECONFIG: "/dev/null" };
  try {
    return execFileSync(program, args, { env, input, encoding: "utf8", stdio: "pipe" });
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`, { cause: error });
  }
}
