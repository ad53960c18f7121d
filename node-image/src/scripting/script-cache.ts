import type { ClientCall } from "../engine/client-call.ts";
import { allocateBytes, equalBytes } from "../protocol/bytes.ts";
import { Engine, type Runnable } from "./engine.ts";
import { parseScript } from "./flags.ts";
import type { ScriptingHost } from "./host.ts";
import { sha1 } from "./redis-api.ts";

export interface Script extends Runnable {
  readonly source: string;
  /** The bytes of `name`. */
  readonly digest: Buffer;
}

/** Of the scripts that came by EVAL, only the latest are kept. Those of SCRIPT LOAD all stay. */
const MOST_EVALUATED = 500;
const RECENT = 256;
const DIGEST_BYTES = 40;
/** About what a script comes to for each byte of its source, once it is compiled. */
const COMPILED_BYTES = 16;

/** The scripts of EVAL and SCRIPT LOAD, by digest. */
export class ScriptCache {
  private readonly scripts = new Map<string, Script>();
  /** By the first characters of their digests, to find one without making a string. */
  private readonly recent = Array.from<Script | undefined>({ length: RECENT });
  /** The one that ran longest ago comes first. */
  private readonly evaluated = new Set<Script>();
  private sourceBytes = 0;
  private engine: Engine | undefined;
  private readonly node: ScriptingHost;

  constructor(node: ScriptingHost) {
    this.node = node;
  }

  get size(): number {
    return this.scripts.size;
  }

  get memory(): number {
    return COMPILED_BYTES * this.sourceBytes + (this.engine?.memory ?? 0);
  }

  find(digest: string): Script | undefined {
    return this.scripts.get(digest.toLowerCase());
  }

  /** `find`, for an argument. */
  findAt(call: ClientCall, index: number): Script | undefined {
    if (call.size(index) !== DIGEST_BYTES) return undefined;
    const { bytes } = call;
    const start = call.start(index);
    const place = (bytes[start]! * 961 + bytes[start + 1]! * 31 + bytes[start + 2]!) % RECENT;
    const guess = this.recent[place];
    if (guess && equalBytes(guess.digest, 0, bytes, start, DIGEST_BYTES)) return guess;
    return (this.recent[place] = this.find(call.text(index)));
  }

  add(source: string, stays: boolean): Script {
    const name = sha1(source);
    const known = this.scripts.get(name);
    if (known && stays) this.evaluated.delete(known);
    if (known) return known;
    const { flags, body } = parseScript(source);
    const callee = (this.engine ??= new Engine(this.node)).compile(body);
    const digest = allocateBytes(DIGEST_BYTES).fill(name, "latin1");
    const script = {
      name,
      flags,
      callee,
      isFunction: false,
      seesGlobals: /\b(?:_G|load|loadstring)\b/.test(body),
      source,
      digest,
    };
    this.scripts.set(name, script);
    this.sourceBytes += source.length;
    if (!stays && this.evaluated.add(script).size > MOST_EVALUATED) this.evictOldest();
    return script;
  }

  run(call: ClientCall, script: Script, keyCount: number): void {
    if (this.evaluated.size > MOST_EVALUATED / 2 && this.evaluated.delete(script)) this.evaluated.add(script);
    this.engine!.run(call, script, keyCount);
  }

  flush(): void {
    this.scripts.clear();
    this.recent.fill(undefined);
    this.evaluated.clear();
    this.sourceBytes = 0;
    this.engine = undefined;
  }

  private evictOldest(): void {
    const [oldest] = this.evaluated;
    this.recent.fill(undefined);
    this.evaluated.delete(oldest!);
    this.scripts.delete(oldest!.name);
    this.sourceBytes -= oldest!.source.length;
    this.node.stats.evictedScripts++;
  }
}
