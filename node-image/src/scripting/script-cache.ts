import type { ClientCall } from "../engine/client-call.ts";
import { Engine } from "./engine.ts";
import { parseScript, type ScriptFlags } from "./flags.ts";
import type { ScriptingHost } from "./host.ts";
import { sha1 } from "./redis-api.ts";

export interface Script {
  readonly name: string;
  readonly flags: ScriptFlags;
  readonly body: string;
}

/** The scripts of EVAL and SCRIPT LOAD, by digest. */
export class ScriptCache {
  private readonly scripts = new Map<string, Script>();
  private readonly references = new Map<Script, number>();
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

  add(source: string): Script {
    const name = sha1(source);
    const known = this.scripts.get(name);
    if (known) return known;
    const script = { name, ...parseScript(source) };
    this.compile(script);
    this.scripts.set(name, script);
    this.sourceBytes += source.length;
    return script;
  }

  run(call: ClientCall, script: Script, keyCount: number): void {
    const { engine, reference } = this.compile(script);
    try {
      engine.run(call, { name: script.name, flags: script.flags, reference, isFunction: false }, keyCount);
    } finally {
      if (engine.spent) this.dropEngine();
    }
  }

  flush(): void {
    this.scripts.clear();
    this.sourceBytes = 0;
    this.dropEngine();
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
