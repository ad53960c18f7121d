// Usage: node assemble.js OUT ENTRY CODE
// Lays out an image's files under OUT: the compiled folder CODE, the packages that it needs, and ENTRY as `slotkeeper`.
import { chmodSync, cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { basename, join } from "node:path";

const HOME = "/opt/slotkeeper";
const NOT_RUN = /\.(d\.[cm]?ts|map)$/;
const { packages } = JSON.parse(readFileSync("package-lock.json", "utf8"));

/** The dependencies in package.json that some module in the folder loads. */
function importedBy(folder) {
  const code = readdirSync(folder, { recursive: true })
    .filter((file) => file.endsWith(".js"))
    .map((file) => readFileSync(join(folder, file), "utf8"))
    .join("\n");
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
    if (!path || found.has(path) || path.includes("/@types/") || !existsSync(path)) continue;
    found.add(path);
    const { dependencies, optionalDependencies } = packages[path];
    withDependencies(Object.keys({ ...dependencies, ...optionalDependencies }), path, found);
  }
  return found;
}

const [out, entry, code] = process.argv.slice(2);
for (const path of ["package.json", entry, code, ...withDependencies(importedBy(code))]) {
  const filter = (file) => !NOT_RUN.test(file) && basename(file) !== "node_modules";
  cpSync(path, join(out, HOME, path), { recursive: true, filter });
}
chmodSync(join(out, HOME, entry), 0o755);
mkdirSync(join(out, "usr/local/bin"), { recursive: true });
symlinkSync(join(HOME, entry), join(out, "usr/local/bin/slotkeeper"));
