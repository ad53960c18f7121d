// Replaces the node's entry point in dist/ by a bundle. Loading its 250 modules one by one would take most of the
// start-up time and a fifth of the idle memory.
import { fileURLToPath } from "node:url";
import { build } from "rolldown";

const path = (relative) => fileURLToPath(new URL(relative, import.meta.url));

await build({
  input: path("src/main.ts"),
  platform: "node",
  external: /^[^./]/,
  output: { dir: path("../dist/node-image/src"), chunkFileNames: "bundled-[name].js", comments: false },
});
