#!/usr/bin/env node
// `slotkeeper` in the node image, which holds the server and none of the other commands.
if (process.argv[2] === "node") {
  const { runNode } = await import("../dist/node-image/src/main.js");
  await runNode(process.argv.slice(3));
} else {
  console.error("This image runs only the server: slotkeeper node [FILE.conf] [--directive value ...]");
  process.exitCode = 2;
}
