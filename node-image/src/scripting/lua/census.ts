import type { Site } from "./site.ts";
import { BOTTOM, type Environment, type Frame } from "./state.ts";
import { keyOf, Table } from "./table.ts";
import { isCompiled } from "./thread.ts";
import { Box, Coroutine, LuaFunction, type Slot } from "./values.ts";

const MODE = keyOf("__mode");
const OBJECT_BYTES = 64;
const FRAME_BYTES = 256;
const TEXT_BYTES = 24;
/** A shorter string is counted each time that it is named. */
const LONG_TEXT = 256;

let lastMark = 0;

/**
 * V8 frees what scripts let go of. This walk over what they still hold does the rest of a collector's work: it finds
 * their size, and takes out of weak tables what only those refer to.
 */
export class Census {
  private bytes = 0;
  /** A frame that does not show its variables may hold anything. */
  private isComplete = true;
  private readonly mark = (lastMark = (lastMark % 0x3fffffff) + 1);
  private readonly unvisited: (Table | LuaFunction | Coroutine)[] = [];
  private readonly weak: Table[] = [];
  private readonly longTexts = new Set<string>();

  constructor(environment: Environment) {
    this.note(environment.globals);
    for (const value of environment.kept()) this.note(value);
  }

  /** From a frame that is making the call at `innermostSite`, outwards up to `last`. */
  noteStack(innermost: Frame, innermostSite: Site, last = BOTTOM): this {
    for (let [frame, site] = [innermost, innermostSite]; frame !== last; { site, parent: frame } = frame) {
      this.bytes += FRAME_BYTES;
      const { args, slots } = frame;
      if (!slots && isCompiled(frame)) this.isComplete = false;
      this.note(args);
      this.note(slots?.slice(0, site.slotsInUse));
    }
    return this;
  }

  /** Returns the size in bytes. */
  finish(): number {
    for (let object; (object = this.unvisited.pop());) {
      if (object instanceof Table) this.visitTable(object);
      else if (object instanceof LuaFunction) for (const upvalue of object.upvalues) this.note(upvalue);
      else {
        this.note(object.start);
        if (object.paused) this.noteStack(object.paused.frame, object.paused.site, object.root);
      }
    }
    if (this.isComplete) for (const table of this.weak) this.sweep(table);
    return this.bytes;
  }

  private note(value: Slot | Slot[]): void {
    if (typeof value === "string") {
      const { size } = this.longTexts;
      if (value.length < LONG_TEXT || this.longTexts.add(value).size > size) this.bytes += TEXT_BYTES + value.length;
    } else if (value instanceof Box) this.note(value.value);
    else if (Array.isArray(value)) for (const one of value) this.note(one);
    else if (this.isUnseen(value)) {
      value.mark = this.mark;
      this.bytes += value instanceof Table ? value.bytes : OBJECT_BYTES;
      this.unvisited.push(value);
    }
  }

  private isUnseen(value: Slot): value is Table | LuaFunction | Coroutine {
    const isObject = value instanceof Table || value instanceof LuaFunction || value instanceof Coroutine;
    return isObject && value.mark !== this.mark;
  }

  private visitTable(table: Table): void {
    this.note(table.metatable);
    const mode = table.metatable?.named(MODE);
    const weakKeys = typeof mode === "string" && mode.includes("k");
    const weakValues = typeof mode === "string" && mode.includes("v");
    if (weakKeys || weakValues) this.weak.push(table);
    for (let at = table.seek(0); at >= 0; at = table.seek(at + 1)) {
      const [key, value] = [table.keyAt(at), table.valueAt(at)];
      if (!weakKeys || typeof key === "string") this.note(key);
      if (!weakValues || typeof value === "string") this.note(value);
    }
  }

  private sweep(table: Table): void {
    for (let at = table.seek(0); at >= 0; at = table.seek(at + 1))
      if (this.isUnseen(table.keyAt(at)) || this.isUnseen(table.valueAt(at))) table.set(table.keyAt(at), undefined);
  }
}
