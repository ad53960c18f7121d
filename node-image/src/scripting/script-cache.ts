import type { ClientCall } from "../engine/client-call.ts";
import { Engine } from "./engine.ts";
import { parseScript, type ScriptFlags } from "./flags.ts";
import type { ScriptingHost } from "./host.ts";
import { sha1 } from "./redis-api.ts";

export interface Script {
  readonly name: string;
  readonly flags: ScriptFlags;
  readonly body: string;
  readonly source: string;
}

/** Of the scripts that came by EVAL, only the latest are kept. Those of SCRIPT LOAD all stay. */
const MOST_EVALUATED = 500;

/** The scripts of EVAL and SCRIPT LOAD, by digest. */
export class ScriptCache {
  private readonly scripts = new Map<string, Script>();
  private readonly references = new Map<Script, number>();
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
    return this.sourceBytes + (this.engine?.memory ?? 0);
  }

  find(digest: string): Script | undefined {
    return this.scripts.get(digest.toLowerCase());
  }

  add(source: string, stays: boolean): Script {
    const name = sha1(source);
    const known = this.scripts.get(name);
    if (known && stays) this.evaluated.delete(known);
    if (known) return known;
    const script = { name, source, ...parseScript(source) };
    this.compile(script);
    this.scripts.set(name, script);
    this.sourceBytes += source.length;
    if (!stays && this.evaluated.add(script).size > MOST_EVALUATED) this.evictOldest();
    return script;
  }

  run(call: ClientCall, script: Script, keyCount: number): void {
    const { engine, reference } = this.compile(script);
    if (this.evaluated.size > MOST_EVALUATED / 2 && this.evaluated.delete(script)) this.evaluated.add(script);
    try {
      engine.run(call, { name: script.name, flags: script.flags, reference, isFunction: false }, keyCount);
    } finally {
      if (engine.spent) this.dropEngine();
    }
  }

  flush(): void {
    this.scripts.clear();
    this.evaluated.clear();
    this.sourceBytes = 0;
    this.dropEngine();
  }

  private evictOldest(): void {
    const [oldest] = this.evaluated;
    const reference = this.references.get(oldest!);
    if (reference !== undefined) this.engine?.drop(reference);
    this.references.delete(oldest!);
    this.evaluated.delete(oldest!);
    this.scripts.delete(oldest!.name);
    this.sourceBytes -= oldest!.source.length;
    this.node.stats.evictedScripts++;
  }

  private compile(script: Script): { engine: Engine; reference: number } {
    if (this.engine?.spent) this.dropEngine();
    const engine = (this.engine ??= new Engine(this.node));
    const reference = this.references.get(script) ?? engine.compile(script.body);
    this.references.set(script, reference);
    return { engine, reference };
  }

  private dropEngine(): void {
    this.engine = undefined;
    this.references.clear();
  }
}
