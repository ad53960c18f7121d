// Lets `npm start` and `npm test` work in a fresh clone: installs if it has to and, with --build, builds if it has to.
// It runs on the system's Node, which may be too old for anything else here.
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("../..", import.meta.url));
const SOURCES = ["node-image/src", "operator/src"];
const LAST_BUILT = "dist/operator/src/index.cjs";

const exists = (path) => existsSync(join(root, path));
const readJson = (path) => (exists(path) ? JSON.parse(readFileSync(join(root, path), "utf8")) : undefined);

function npm(why, ...args) {
  console.error(`${why}: npm ${args.join(" ")}`);
  const { status } = spawnSync("npm", args, { cwd: root, stdio: "inherit", shell: process.platform === "win32" });
  if (status !== 0) process.exit(status ?? 1);
}

function isInstalled() {
  const { packages } = readJson("package-lock.json");
  const { dependencies, devDependencies } = readJson("package.json");
  return Object.keys({ ...dependencies, ...devDependencies }).every((name) => {
    const installed = readJson(`node_modules/${name}/package.json`);
    return installed !== undefined && installed.version === packages[`node_modules/${name}`]?.version;
  });
}

function lastChange(path) {
  const stats = statSync(join(root, path));
  const entries = stats.isDirectory() ? readdirSync(join(root, path)) : [];
  return Math.max(stats.mtimeMs, ...entries.map((entry) => lastChange(join(path, entry))));
}

function isBuilt() {
  return exists(LAST_BUILT) && SOURCES.every((folder) => lastChange(folder) <= lastChange(LAST_BUILT));
}

// npm itself runs on the system's Node, so its warnings that this is too old are beside the point.
const QUIET = ["--no-audit", "--no-fund", "--loglevel=error"];

if (!isInstalled())
  npm("Installing the dependencies", exists("node_modules") ? "install" : "ci", "--include=dev", ...QUIET);
// The development Node is fetched by an install script, which --ignore-scripts skips.
if (!exists("node_modules/node/bin/node") && !exists("node_modules/node/bin/node.exe")) {
  npm("Installing the development Node", "rebuild", "node", ...QUIET);
}
if (process.argv.includes("--build") && !isBuilt()) npm("Building", "run", "-s", "build");
