import type { ClientCall } from "../engine/client-call.ts";
import { fail } from "../engine/errors.ts";
import { Engine } from "./engine.ts";
import type { ScriptingHost } from "./host.ts";
import { type Library, type LibraryFunction, loadLibrary, readMetadata } from "./library.ts";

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
    const engine = this.usableEngine();
    const next = new Map(policy === "FLUSH" ? [] : this.libraries);
    const added: Library[] = [];
    try {
      for (const source of sources) {
        const { name } = readMetadata(source);
        if (policy !== "REPLACE" && next.has(name)) fail(`ERR Library '${name}' already exists`);
        added.push(loadLibrary(engine, source, hurried));
        next.set(name, added.at(-1)!);
      }
      this.commit(next);
    } catch (error) {
      for (const library of added) this.release(library);
      throw error;
    }
  }

  delete(name: string): boolean {
    const next = new Map(this.libraries);
    if (!next.delete(name)) return false;
    this.commit(next);
    return true;
  }

  run(call: ClientCall, name: string, keyCount: number): void {
    const engine = this.usableEngine();
    engine.run(call, this.find(name)!, keyCount);
  }

  /** A new engine knows no library yet, so all of them are run again. */
  private usableEngine(): Engine {
    if (this.engine && !this.engine.spent) return this.engine;
    const engine = new Engine(this.node);
    const reloaded = this.sources.map((source) => loadLibrary(engine, source, false));
    this.commit(new Map(reloaded.map((library) => [library.name, library])));
    return (this.engine = engine);
  }

  private commit(next: ReadonlyMap<string, Library>): void {
    const byName = new Map<string, LibraryFunction>();
    for (const one of [...next.values()].flatMap((library) => library.functions)) {
      if (byName.has(one.name.toLowerCase())) fail(`ERR Function ${one.name} already exists`);
      byName.set(one.name.toLowerCase(), one);
    }
    for (const library of this.libraries.values()) if (next.get(library.name) !== library) this.release(library);
    this.libraries = next;
    this.byName = byName;
    if (next.size === 0) this.engine = undefined;
  }

  private release({ functions }: Library): void {
    for (const { reference } of functions) this.engine?.drop(reference);
  }
}
