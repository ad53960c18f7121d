#!/usr/bin/env node
// `slotkeeper` in the node image, which holds the server and none of the other commands.
if (process.argv[2] === "node") {
  process.argv.splice(2, 1);
  await import("../dist/node-image/src/main.js");
} else {
  console.error("This image runs only the server: slotkeeper node [FILE.conf] [--directive value ...]");
  process.exitCode = 2;
}
