#!/usr/bin/env node
// This file imports nothing and keeps to old syntax, so that any Node gets as far as the version check.
const OLDEST_NODE = { major: 22, minor: 19 };

async function main(argv: string[]): Promise<void> {
  const [major = 0, minor = 0] = process.versions.node.split(".").map(Number);
  if (major < OLDEST_NODE.major || (major === OLDEST_NODE.major && minor < OLDEST_NODE.minor)) {
    const needed = `${OLDEST_NODE.major}.${OLDEST_NODE.minor}`;
    console.error(`slotkeeper: this is Node ${process.versions.node}; install Node ${needed} or later`);
    process.exitCode = 1;
  } else if (argv[0] === "node") {
    // The node image holds none of the operator's code or dependencies.
    await (await import("../../../node-image/src/main.ts")).runNode(argv.slice(1));
  } else {
    await (await import("./program.ts")).runProgram(argv);
  }
}

main(process.argv.slice(2)).catch((error: unknown) => {
  console.error(error);
  process.exit(1);
});
