import { closeSync, fsyncSync, openSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { formatNodesConf, type NodesConf, parseNodesConf } from "../protocol/nodes-conf.ts";
import { decodeText } from "../protocol/text.ts";
import { reasonOf } from "../protocol/thrown.ts";

/** nodes.conf, which only this process may use and which a crash leaves either old or new, never torn. */
export class NodesFile {
  readonly path: string;

  private constructor(path: string) {
    this.path = path;
  }

  /** The lock is on a file beside it, since each save replaces nodes.conf itself. It lasts until the process ends. */
  static async lock(path: string): Promise<NodesFile> {
    const { tryLock } = await import("fs-native-extensions");
    let descriptor: number;
    try {
      descriptor = openSync(`${path}.lock`, "a");
    } catch (cause) {
      throw new Error(`cannot lock ${path}: ${reasonOf(cause)}; use a dir that this user can write to`, { cause });
    }
    if (tryLock(descriptor)) return new NodesFile(path);
    closeSync(descriptor);
    throw new Error(`${path} is locked by another running node; give each node its own dir or cluster-config-file`);
  }

  /** Undefined for a new node. */
  load(): NodesConf | undefined {
    let bytes: Buffer;
    try {
      bytes = readFileSync(this.path);
    } catch (cause) {
      // Node's file errors all carry a code.
      if ((cause as NodeJS.ErrnoException).code === "ENOENT") return undefined;
      throw new Error(`cannot read ${this.path}: ${reasonOf(cause)}`, { cause });
    }
    try {
      return parseNodesConf(decodeText(bytes));
    } catch (cause) {
      const advice = "restore it, or move it away to start as a new node";
      throw new Error(`${this.path} is corrupt: ${reasonOf(cause)}; ${advice}`, { cause });
    }
  }

  /** Synchronous, so that nothing can leave this process between a vote and its record. */
  save(conf: NodesConf): void {
    const draft = `${this.path}.tmp`;
    writeFileSync(draft, formatNodesConf(conf), { flush: true });
    renameSync(draft, this.path);
    const directory = openSync(dirname(this.path), "r");
    try {
      fsyncSync(directory);
    } finally {
      closeSync(directory);
    }
  }
}
