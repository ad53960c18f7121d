import { execFileSync } from "node:child_process";

/** Tests start the built program, so every run builds it first. */
export default function build(_global, { rootDir }) {
  execFileSync("npm", ["run", "-s", "build"], { cwd: rootDir, stdio: "inherit" });
}
