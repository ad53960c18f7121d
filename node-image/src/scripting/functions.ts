import type { ClientCall } from "../engine/client-call.ts";
import { fail } from "../engine/errors.ts";
import { Engine } from "./engine.ts";
import type { ScriptingHost } from "./host.ts";
import { type Library, type LibraryFunction, loadLibrary, readMetadata } from "./library.ts";
import type { Value } from "./lua/values.ts";

/** What happens to the libraries that are there: they stay, give way to a namesake, or all go. */
export type InstallPolicy = "APPEND" | "REPLACE" | "FLUSH";

/** The libraries of FUNCTION LOAD. Unlike scripts they are data: saved, and passed on to replicas. */
export class Functions {
  libraries: ReadonlyMap<string, Library> = new Map();
  /** By lower-case name. */
  private byName = new Map<string, LibraryFunction>();
  private engine: Engine | undefined;
  private readonly node: ScriptingHost;

  constructor(node: ScriptingHost) {
    this.node = node;
  }

  get size(): number {
    return this.byName.size;
  }

  get memory(): number {
    return this.engine?.memory ?? 0;
  }

  get sources(): string[] {
    return Array.from(this.libraries.values(), ({ source }) => source);
  }

  find(name: string): LibraryFunction | undefined {
    return this.byName.get(name.toLowerCase());
  }

  /** Adds all of the libraries or, throwing, none. */
  install(sources: readonly string[], policy: InstallPolicy, hurried: boolean): void {
    if (policy === "FLUSH" && sources.length === 0) return this.commit(new Map());
    const engine = (this.engine ??= new Engine(this.node, () => this.callees()));
    const next = new Map(policy === "FLUSH" ? [] : this.libraries);
    for (const source of sources) {
      const { name } = readMetadata(source);
      if (policy !== "REPLACE" && next.has(name)) fail(`ERR Library '${name}' already exists`);
      next.set(name, loadLibrary(engine, source, hurried));
    }
    this.commit(next);
  }

  delete(name: string): boolean {
    const next = new Map(this.libraries);
    if (!next.delete(name)) return false;
    this.commit(next);
    return true;
  }

  run(call: ClientCall, name: string, keyCount: number): void {
    this.engine!.run(call, this.find(name)!, keyCount);
  }

  private callees(): Iterable<Value> {
    return this.byName.values().map(({ callee }) => callee);
  }

  private commit(next: ReadonlyMap<string, Library>): void {
    const byName = new Map<string, LibraryFunction>();
    for (const one of [...next.values()].flatMap((library) => library.functions)) {
      if (byName.has(one.name.toLowerCase())) fail(`ERR Function ${one.name} already exists`);
      byName.set(one.name.toLowerCase(), one);
    }
    this.libraries = next;
    this.byName = byName;
    if (next.size === 0) this.engine = undefined;
    this.engine?.measure();
  }
}
