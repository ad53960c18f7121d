// What tsc leaves undone: an executable command, and a CommonJS twin of the package's entry point, for jest without
// its experimental ES module support.
import { chmodSync, copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { transformSync } from "@swc/core";

const entry = (extension) => new URL(`../../dist/operator/src/index.${extension}`, import.meta.url);

chmodSync(new URL("../../dist/operator/src/cli/main.js", import.meta.url), 0o755);

const { code } = transformSync(readFileSync(entry("js"), "utf8"), {
  swcrc: false,
  jsc: { target: "es2022" },
  module: { type: "commonjs" },
});
const protocol = (extension) => new URL(`local/host-protocol.${extension}`, entry("js"));
copyFileSync(protocol("d.ts"), protocol("d.cts"));
writeFileSync(
  entry("d.cts"),
  readFileSync(entry("d.ts"), "utf8").replaceAll(/host-protocol\.[jt]s/g, "host-protocol.cjs"),
);
writeFileSync(entry("cjs"), code);
