// Gives the package's entry point a CommonJS twin, for jest without its experimental ES module support.
import { copyFileSync, readFileSync, writeFileSync } from "node:fs";
import { transformSync } from "@swc/core";

const entry = (extension) => new URL(`../../dist/operator/src/index.${extension}`, import.meta.url);

const { code } = transformSync(readFileSync(entry("js"), "utf8"), {
  swcrc: false,
  jsc: { target: "es2022" },
  module: { type: "commonjs" },
});
copyFileSync(entry("d.ts"), entry("d.cts"));
writeFileSync(entry("cjs"), code);
