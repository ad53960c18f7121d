import { Debugging } from "./debugger/debugging.ts";
import { Functions } from "./functions.ts";
import type { ScriptingHost } from "./host.ts";
import { ScriptCache } from "./script-cache.ts";

/** Scripts and functions. Each kind has a sandbox of its own, made when it is first needed. */
export class Scripting {
  readonly scripts: ScriptCache;
  readonly functions: Functions;
  readonly debugging: Debugging;

  constructor(node: ScriptingHost) {
    this.scripts = new ScriptCache(node);
    this.functions = new Functions(node);
    this.debugging = new Debugging(node);
  }

  get memory(): number {
    return this.scripts.memory + this.functions.memory;
  }

  get cachedScripts(): number {
    return this.scripts.size;
  }

  get functionCount(): number {
    return this.functions.size;
  }

  /** The sources of all function libraries, for an RDB. */
  libraries(): readonly string[] {
    return this.functions.sources;
  }

  /** Takes the libraries of a loaded RDB in place of all others. Throws, and changes nothing, if one does not load. */
  replaceLibraries(sources: readonly string[]): void {
    this.functions.install(sources, "FLUSH", false);
  }
}
