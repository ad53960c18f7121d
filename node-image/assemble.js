// Usage: node assemble.js OUT ENTRY GLOB
// Lays out an image's files under OUT: the modules in GLOB, the packages that they need, and ENTRY as `slotkeeper`.
import { chmodSync, cpSync, existsSync, globSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { basename, join } from "node:path";

const HOME = "/opt/slotkeeper";
const NOT_RUN = /\.(d\.[cm]?ts|map)$/;
const { packages } = JSON.parse(readFileSync("package-lock.json", "utf8"));

/** The dependencies in package.json that one of the modules loads. */
function importedBy(modules) {
  const code = modules.map((file) => readFileSync(file, "utf8")).join("\n");
  const specifiers = [...code.matchAll(/(?:\bfrom |\bimport |\(\s*)"([^".][^"\s]*)"/g)].map((match) => `${match[1]}/`);
  return Object.keys(packages[""].dependencies).filter((name) => specifiers.some((it) => it.startsWith(`${name}/`)));
}

/** Finds a package as Node does: in the nearest node_modules on the way up. */
function locate(name, from) {
  const path = join(from, "node_modules", name);
  if (path in packages) return path;
  return from === "" ? undefined : locate(name, from.slice(0, Math.max(0, from.lastIndexOf("/node_modules/"))));
}

function withDependencies(names, from = "", found = new Set()) {
  for (const path of names.map((name) => locate(name, from))) {
    if (!path || found.has(path) || path.includes("/@types/")) continue;
    if (!existsSync(path) && packages[path].optional) continue;
    if (!existsSync(path)) throw new Error(`${path} is missing, and the image would not start; run npm ci`);
    found.add(path);
    const { dependencies, optionalDependencies } = packages[path];
    withDependencies(Object.keys({ ...dependencies, ...optionalDependencies }), path, found);
  }
  return found;
}

const [out, entry, glob] = process.argv.slice(2);
const modules = globSync(glob);
for (const path of ["package.json", entry, ...modules, ...withDependencies(importedBy(modules))]) {
  const filter = (file) => !NOT_RUN.test(file) && basename(file) !== "node_modules";
  cpSync(path, join(out, HOME, path), { recursive: true, filter });
}
chmodSync(join(out, HOME, entry), 0o755);
mkdirSync(join(out, "usr/local/bin"), { recursive: true });
symlinkSync(join(HOME, entry), join(out, "usr/local/bin/slotkeeper"));
