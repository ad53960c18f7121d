import { type FileHandle, open, stat, truncate } from "node:fs/promises";
import type { Client } from "../engine/client.ts";
import { Frame, INCOMPLETE, NO_LIMITS } from "../protocol/frame.ts";
import { startsLikeRdb } from "../protocol/rdb/reader.ts";
import { type Found, LogStamps, parseStamp, STAMP_FIELD, STAMP_NOTE } from "../protocol/stamps.ts";
import { parsePosition, type Position } from "../protocol/stream-position.ts";
import { reasonOf } from "../protocol/thrown.ts";
import type { PersistenceHost } from "./host.ts";
import type { LoadProgress } from "./load-progress.ts";
import { DataLoader } from "./loader.ts";
import { Pacer } from "./pacer.ts";

const READ_BYTES = 256 * 1024;
const COMMANDS_PER_LOOK_AT_THE_CLOCK = 64;
const STAR = 0x2a;
const HASH = 0x23;
const POSITION_NOTE = "#REPL:";

/** The line that a clean shutdown leaves last in the log. Stock servers skip it, as they do every annotation. */
/** Says in which database the replication stream stands, once that has been another than 0. */
export const DATABASE_NOTE = "#DB:";

export function positionAnnotation({ id, offset }: Position): string {
  return `${POSITION_NOTE}${id}:${offset}\r\n`;
}

/** Loads the files of an AOF in order. Only the end of the whole log may be torn. */
export async function replayAof(
  node: PersistenceHost,
  paths: readonly string[],
  progress: LoadProgress,
): Promise<Found> {
  const sizes = await Promise.all(paths.map((path) => explaining(path, async () => (await stat(path)).size)));
  progress.total = sizes.reduce((sum, size) => sum + size, 0);
  const replay = new Replay(node, progress);
  let isTorn = false;
  for (const [index, path] of paths.entries()) {
    const size = sizes[index]!;
    await explaining(path, async () => {
      const sound = await replay.file(path, size, index === 0);
      if (sound === size) return;
      const torn = `it is cut short after byte ${sound}`;
      if (sizes.slice(index + 1).some((later) => later > 0)) throw new Error(`${torn}, and is not the last file`);
      if (!node.config.values["aof-load-truncated"]) throw new Error(`${torn}, and aof-load-truncated is off`);
      await truncate(path, sound);
      isTorn = true;
      node.log.warn({ file: path, keptBytes: sound, cutBytes: size - sound }, "Cut a torn tail off the AOF");
    });
  }
  return { from: "log", position: replay.position, stamp: replay.stamps.current, isTorn };
}

async function explaining<T>(path: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    const advice = "restore it from a backup, or repair a copy with redis-check-aof --fix";
    throw new Error(`cannot load ${path}: ${reasonOf(cause).replace(/\p{Cc}/gu, "?")}; ${advice}`, { cause });
  }
}

class Replay {
  /** Where the data stands in the replication stream, if the log says so after its last command. */
  position: Position | undefined = undefined;
  readonly stamps = new LogStamps();
  private readonly pacer = new Pacer();
  private uncountedBytes = 0;
  private readonly client: Client;
  private readonly progress: LoadProgress;
  private readonly node: PersistenceHost;

  constructor(node: PersistenceHost, progress: LoadProgress) {
    this.node = node;
    this.progress = progress;
    this.client = node.clients.internal(true);
  }

  /** Returns how many of its bytes are whole commands and whole transactions. */
  async file(path: string, size: number, mayBeRdb: boolean): Promise<number> {
    const file = await open(path, "r");
    try {
      const start = mayBeRdb ? await this.preamble(file) : 0;
      return await this.commands(file, start, await endOfData(file, start, size));
    } finally {
      await file.close();
    }
  }

  private async preamble(file: FileHandle): Promise<number> {
    const { buffer } = await file.read(Buffer.alloc(9), 0, 9, 0);
    if (!startsLikeRdb(buffer)) return 0;
    const loader = new DataLoader(this.node);
    const size = await loader.readFile(file, (bytes) => (this.progress.loaded += bytes));
    loader.install();
    this.stamps.stamped(parseStamp(loader.fields.get(STAMP_FIELD)));
    return size;
  }

  private async commands(file: FileHandle, start: number, end: number): Promise<number> {
    const window = new Window(file, start, end);
    let sound = start;
    while (await window.fill()) {
      this.node.dispatcher.readClocks();
      const before = window.position;
      for (let count = 1; this.step(window); count++) {
        if (!this.client.transaction) sound = window.position;
        if (count % COMMANDS_PER_LOOK_AT_THE_CLOCK === 0 && this.pacer.due) await this.pacer.rest();
      }
      this.progress.loaded += window.position - before;
    }
    if (endsWithWholeCommand(window.bytes.subarray(window.at, window.end))) {
      throw new Error(`the command at byte ${window.position} has a damaged length`);
    }
    return sound;
  }

  /** Runs the next command, if all of it is in the window. */
  private step(window: Window): boolean {
    const { bytes, at, end } = window;
    if (at === end) return false;
    try {
      const next = bytes[at] === HASH ? this.annotation(bytes.subarray(0, end), at) : this.command(bytes, at, end);
      if (next !== INCOMPLETE) window.at = next;
      return next !== INCOMPLETE;
    } catch (cause) {
      throw new Error(`at byte ${window.position}: ${reasonOf(cause)}`, { cause });
    }
  }

  private annotation(bytes: Buffer, at: number): number {
    const end = bytes.indexOf(0x0a, at);
    if (end < 0) return INCOMPLETE;
    const line = bytes.toString("latin1", at, Math.min(end, at + 100)).trimEnd();
    if (line.startsWith(POSITION_NOTE)) this.position = parsePosition(...line.slice(POSITION_NOTE.length).split(":"));
    if (line.startsWith(DATABASE_NOTE))
      this.node.propagation.streamDatabase = Number(line.slice(DATABASE_NOTE.length)) | 0;
    if (line.startsWith(STAMP_NOTE)) {
      this.stamps.stamped(parseStamp(line.slice(STAMP_NOTE.length)));
      this.position = undefined;
    }
    return end + 1;
  }

  private command(bytes: Buffer, at: number, end: number): number {
    const { call } = this.client;
    if (bytes[at] !== STAR) throw new Error("no command starts here");
    const next = call.parse(bytes, at, end, NO_LIMITS);
    if (next === INCOMPLETE) return next;
    if (call.count === 0) throw new Error("the command is empty");
    this.position = undefined;
    this.node.dispatcher.dispatch(call);
    // A transaction that the end of the log cuts short does not count.
    this.uncountedBytes += next - at;
    if (!this.client.transaction) {
      this.stamps.appended(this.uncountedBytes);
      this.uncountedBytes = 0;
    }
    if (call.error === undefined) return next;
    if (call.is(0, "SELECT")) throw new Error("it uses another database, and Slotkeeper has only database 0");
    throw new Error(`a command fails: ${call.error.replace(/, with args.*/s, "")}`);
  }
}

/** The part of a file that is being parsed: `bytes[at, end)`. It grows only for a command that does not fit. */
class Window {
  bytes = Buffer.allocUnsafeSlow(2 * READ_BYTES);
  at = 0;
  end = 0;
  private readFrom: number;
  private readonly limit: number;
  private readonly file: FileHandle;

  constructor(file: FileHandle, start: number, limit: number) {
    this.file = file;
    this.readFrom = start;
    this.limit = limit;
  }

  /** Of `at`, in the file. */
  get position(): number {
    return this.readFrom - (this.end - this.at);
  }

  /** False at the end of the file. */
  async fill(): Promise<boolean> {
    const { bytes, at, end } = this;
    if (end - at + READ_BYTES > bytes.length) this.bytes = Buffer.allocUnsafeSlow(2 * bytes.length);
    if (at > 0 || this.bytes !== bytes) bytes.copy(this.bytes, 0, at, end);
    const wanted = Math.min(READ_BYTES, this.limit - this.readFrom);
    const { bytesRead } = await this.file.read(this.bytes, end - at, wanted, this.readFrom);
    this.at = 0;
    this.end = end - at + bytesRead;
    this.readFrom += bytesRead;
    return bytesRead > 0;
  }
}

/** After a power cut, a file can be longer than what reached it, and the rest reads as zeros. */
async function endOfData(file: FileHandle, start: number, size: number): Promise<number> {
  const block = Buffer.alloc(4096);
  for (let end = size; end > start; end -= block.length) {
    const from = Math.max(start, end - block.length);
    await file.read(block, 0, end - from, from);
    const last = block.subarray(0, end - from).findLastIndex((byte) => byte !== 0);
    if (last >= 0) return from + last + 1;
  }
  return start;
}

/** A length that was damaged upwards swallows the commands after it, and would pass for a torn tail. */
function endsWithWholeCommand(rest: Buffer): boolean {
  const start = rest.lastIndexOf("\r\n*") + 2;
  try {
    const frame = new Frame();
    return start > 2 && frame.parse(rest, start, rest.length, NO_LIMITS) === rest.length && frame.count > 0;
  } catch {
    return false;
  }
}
