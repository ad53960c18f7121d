import { fileURLToPath } from "node:url";

/** Child processes always run the build, also when this module is loaded from source, as it is in tests. */
const BUILD = new URL(import.meta.url.endsWith(".ts") ? "../../../dist/" : "../../../", import.meta.url);

export const NODE_ENTRY = fileURLToPath(new URL("node-image/src/main.js", BUILD));
export const GUARDIAN_ENTRY = fileURLToPath(new URL("operator/src/local/guardian-main.js", BUILD));
export const CLI_ENTRY = fileURLToPath(new URL("operator/src/cli/main.js", BUILD));
