import { spawn, type ChildProcess } from "node:child_process";
import { GUARDIAN_ENTRY } from "./built-files.ts";

/** Sees to it that no node and no temporary folder outlives this process, even if it is killed. */
export class Guardian {
  readonly #process: ChildProcess;
  readonly #ended: Promise<unknown>;

  constructor(temporaryFolder: string | undefined) {
    const args = [GUARDIAN_ENTRY, ...(temporaryFolder === undefined ? [] : [temporaryFolder])];
    this.#process = spawn(process.execPath, args, { detached: true, stdio: ["pipe", "ignore", "ignore"] });
    this.#ended = new Promise((resolve) => this.#process.once("exit", resolve).once("error", resolve));
    // If someone has ended the guardian, an orderly stop still cleans up.
    this.#process.stdin?.on("error", () => undefined);
  }

  watch(node: ChildProcess): void {
    if (node.pid === undefined) return;
    this.#process.stdin?.write(`+${node.pid}\n`);
    node.once("exit", () => this.#process.stdin?.write(`-${node.pid}\n`));
  }

  async dismiss(): Promise<void> {
    this.#process.stdin?.end();
    await this.#ended;
  }
}
