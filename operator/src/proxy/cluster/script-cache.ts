import { hash } from "node:crypto";
import { encodeCommand } from "../../../../node-image/src/protocol/resp-writer.ts";
import type { Link } from "../wire/link.ts";
import { Call } from "../wire/request.ts";

const MOST_BYTES = 32 * 2 ** 20;
/** What a script is counted as beyond its text. */
const OVERHEAD_BYTES = 512;

export class Script {
  readonly #load: Buffer;
  readonly #loadedOn = new WeakSet<Link>();

  constructor(body: Buffer) {
    this.#load = encodeCommand(["SCRIPT", "LOAD", body]);
  }

  get size(): number {
    return this.#load.length + OVERHEAD_BYTES;
  }

  /** Loading it ahead, not after NOSCRIPT, keeps a pipeline in order and a transaction whole. */
  loadOn(link: Link): void {
    if (this.#loadedOn.has(link)) return;
    this.#loadedOn.add(link);
    link.send(new Call(this.#load));
  }
}

/** The scripts that clients have shown, so that EVALSHA works on every node, also on one that came later. */
export class ScriptCache {
  /** By SHA-1, the least recently used first. */
  readonly #scripts = new Map<string, Script>();
  #bytes = 0;

  learn(body: Buffer): void {
    const sha = hash("sha1", body);
    // A client sends a script again when a node has dropped it, so where it is loaded is forgotten too.
    this.#forget(sha);
    const script = new Script(body);
    this.#scripts.set(sha, script);
    this.#bytes += script.size;
    while (this.#bytes > MOST_BYTES) this.#forget(this.#scripts.keys().next().value!);
  }

  find(digest: string): Script | undefined {
    const sha = digest.toLowerCase();
    const script = this.#scripts.get(sha);
    if (script && this.#bytes > MOST_BYTES / 2 && this.#scripts.delete(sha)) this.#scripts.set(sha, script);
    return script;
  }

  clear(): void {
    this.#scripts.clear();
    this.#bytes = 0;
  }

  #forget(sha: string): void {
    this.#bytes -= this.#scripts.get(sha)?.size ?? 0;
    this.#scripts.delete(sha);
  }
}
