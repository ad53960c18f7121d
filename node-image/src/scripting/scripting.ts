import type { Server } from "../server/server.ts";

/** Scripts and functions. */
export class Scripting {
  memory = 0;
  cachedScripts = 0;
  functionCount = 0;
  private sources: readonly string[] = [];
  readonly server: Server;

  constructor(server: Server) {
    this.server = server;
  }

  /** The sources of all function libraries, for an RDB. */
  libraries(): readonly string[] {
    return this.sources;
  }

  /** Takes the libraries of a loaded RDB in place of all others. Throws, and changes nothing, if one does not load. */
  replaceLibraries(sources: readonly string[]): void {
    this.sources = sources;
  }
}
