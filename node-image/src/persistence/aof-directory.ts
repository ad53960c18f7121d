import { mkdir, readdir, readFile, rm, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { ConfigValues } from "../config/config.ts";
import { type AofFile, type AofManifest, formatManifest, parseManifest } from "../protocol/aof-manifest.ts";
import { toUtf8 } from "../protocol/text.ts";
import { codeOf, reasonOf } from "../protocol/thrown.ts";
import { type DraftFile, replaceFile, syncDirectory } from "./durable-file.ts";

const NO_FILES: AofManifest = { base: undefined, increments: [], obsolete: [] };

/** The files of the AOF. Whatever the manifest names is whole and on disk before it does. */
export class AofDirectory {
  readonly path: string;
  manifest = NO_FILES;
  /** The highest that was handed out, which a failed rewrite can leave above the manifest's. */
  private lastIncrement = 0;
  private readonly stem: string;

  constructor(values: ConfigValues) {
    this.path = join(values.dir, values.appenddirname);
    this.stem = values.appendfilename;
  }

  /** In the order in which they are loaded. */
  get files(): AofFile[] {
    const { base, increments } = this.manifest;
    return [...(base ? [base] : []), ...increments];
  }

  /** Where Redis kept its single file before 7.0. */
  get legacyPath(): string {
    return join(dirname(this.path), this.stem);
  }

  pathOf(file: AofFile): string {
    return join(this.path, file.name);
  }

  async readManifest(): Promise<void> {
    try {
      this.manifest = parseManifest(toUtf8(await readFile(this.manifestPath)).toString("latin1"));
    } catch (cause) {
      if (codeOf(cause) !== "ENOENT")
        throw new Error(`cannot load ${this.manifestPath}: ${reasonOf(cause)}`, { cause });
      this.manifest = NO_FILES;
    }
  }

  /** Without this, a lost manifest would start the node empty and then have its files overwritten. */
  async expectNoData(): Promise<void> {
    const names = (await readdir(this.path).catch(() => [])).filter((name) => name.startsWith(this.stem));
    // With no base there has never been a manifest: a crash cut the very first rewrite short.
    if (names.every((name) => name.endsWith(".incr.aof"))) return;
    for (const name of names) {
      const holdsWrites = name.endsWith(".aof") && (await stat(join(this.path, name))).size;
      const laterBase = name.endsWith(".base.rdb") && name !== `${this.stem}.1.base.rdb`;
      if (holdsWrites || laterBase) {
        throw new Error(`${this.manifestPath} is missing, but ${name} is there; restore it, or move the folder away`);
      }
    }
  }

  async create(): Promise<void> {
    if (await mkdir(this.path, { recursive: true })) await syncDirectory(dirname(this.path));
  }

  nextIncrement(): AofFile {
    const sequence = Math.max(this.lastIncrement, this.manifest.increments.at(-1)?.sequence ?? 0) + 1;
    this.lastIncrement = sequence;
    return { name: `${this.stem}.${sequence}.incr.aof`, sequence };
  }

  addIncrement(file: AofFile): Promise<void> {
    return this.writeManifest({ ...this.manifest, increments: [...this.manifest.increments, file] });
  }

  /** Makes `draft` and `increment` the whole AOF. */
  async replaceAll(draft: DraftFile, increment: AofFile): Promise<void> {
    const sequence = (this.manifest.base?.sequence ?? 0) + 1;
    const base = { name: `${this.stem}.${sequence}.base.rdb`, sequence };
    const obsolete = [...this.files, ...this.manifest.obsolete].filter(
      ({ name }) => name !== increment.name && name !== base.name,
    );
    await draft.commit(this.pathOf(base));
    await this.writeManifest({ base, increments: [increment], obsolete });
  }

  async removeObsolete(): Promise<void> {
    const { obsolete } = this.manifest;
    if (obsolete.length === 0) return;
    const live = new Set(this.files.map(({ name }) => name));
    for (const file of obsolete) if (!live.has(file.name)) await rm(this.pathOf(file), { force: true });
    await this.writeManifest({ ...this.manifest, obsolete: [] });
  }

  private async writeManifest(manifest: AofManifest): Promise<void> {
    await replaceFile(this.manifestPath, (draft) => draft.write(Buffer.from(formatManifest(manifest), "latin1")));
    this.manifest = manifest;
  }

  private get manifestPath(): string {
    return join(this.path, `${this.stem}.manifest`);
  }
}
