/** How many of a call's results its site takes, and in what form. */
export const Wants = { none: 0, all: 1, first: 2, truth: 3, falsehood: 4 } as const;
export type Wants = (typeof Wants)[keyof typeof Wants];

/** A local variable in scope, and those declared before it. */
export interface NamedSlot {
  readonly name: string;
  readonly slot: number;
  readonly previous: NamedSlot | undefined;
}

/** One operation in a script, with all that the runtime needs to know of it. */
export class Site {
  /** The name of its chunk. */
  readonly source: string;
  /** -1 inside a library function. */
  readonly line: number;
  wants: Wants;
  /** 1 unless it is a plain call. Lua limits how deeply the others nest, and no coroutine yields through one. */
  crosses = 1;
  /** The constant field or global that it names, or the name by which it calls a function. */
  key = "?";
  hash = 0;
  isMethod = false;
  /** Its operands as errors name them: "local 'x'". */
  left: string | undefined = undefined;
  right: string | undefined = undefined;
  /** What its frame holds at this point: so many slots, and among them these variables. */
  slotsInUse = 0;
  scope: NamedSlot | undefined = undefined;

  constructor(source: string, line: number, wants: Wants) {
    this.source = source;
    this.line = line;
    this.wants = wants;
  }

  get isNative(): boolean {
    return this.line < 0;
  }

  /** What an error that is raised here begins with. */
  get position(): string {
    return this.isNative ? "" : `${chunkLabel(this.source, RUNTIME_LABEL)}:${this.line}: `;
  }

  wanting(wants: Wants): Site {
    return Object.assign(new Site(this.source, this.line, wants), this, { wants });
  }
}

export const nativeSite = (wants: Wants): Site => new Site("=[C]", -1, wants);

/** Where library functions call from. */
export const FOR_ALL = nativeSite(Wants.all);
export const FOR_FIRST = nativeSite(Wants.first);
export const FOR_TRUTH = nativeSite(Wants.truth);

const RUNTIME_LABEL = 60;
export const SYNTAX_LABEL = 80;

/** A chunk's name, shortened as Lua does to fit `size` bytes. */
export function chunkLabel(source: string, size: number): string {
  if (source.startsWith("=")) return source.slice(1, size);
  if (source.startsWith("@")) return source.length - 1 > size - 8 ? `...${source.slice(8 - size)}` : source.slice(1);
  const shown = source.slice(0, size - 17).split(/[\r\n]/, 1)[0]!;
  return `[string "${shown}${shown.length < source.length ? "..." : ""}"]`;
}
