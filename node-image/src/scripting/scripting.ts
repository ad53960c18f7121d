import type { Server } from "../server/server.ts";
import { Functions } from "./functions.ts";
import { ScriptCache } from "./script-cache.ts";

/** Scripts and functions. Each kind has a Lua state of its own, made when it is first needed. */
export class Scripting {
  readonly scripts: ScriptCache;
  readonly functions: Functions;

  constructor(server: Server) {
    this.scripts = new ScriptCache(server);
    this.functions = new Functions(server);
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
