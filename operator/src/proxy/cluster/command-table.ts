import type { Frame } from "../../../../node-image/src/protocol/frame.ts";
import type { Reply } from "../../../../node-image/src/protocol/resp-reply.ts";
import { fieldOf, itemsOf, numberOf, textOf } from "../wire/replies.ts";

/** They have no `write` flag, as only running them shows what they do. */
const MAY_WRITE = new Set(["eval", "evalsha", "fcall", "publish", "spublish"]);

/** A command as the servers describe it. Only its first key matters here: the nodes check that the rest lie with it. */
export class CommandInfo {
  /** In lower case, such as "get" or "client|id". */
  readonly name: string;
  readonly keyword: string;
  readonly subcommands: Map<string, CommandInfo> | undefined;
  readonly isAdmin: boolean;
  readonly mayBlock: boolean;
  /** Running it twice does no harm. */
  readonly isRepeatable: boolean;
  readonly hasKeys: boolean;
  readonly #arity: number;
  readonly #firstKey: number;
  readonly #lastKey: number;
  readonly #keyStep: number;
  readonly #isMovable: boolean;
  /** For keys at no fixed place: they follow the word `after`, or their number at the index `countAt`. */
  readonly #after: string | undefined;
  readonly #countAt: number;
  readonly #searchFrom: number;

  constructor(description: Reply) {
    const [name, arity, flagList, firstKey, lastKey, keyStep, , , keySpecs, subcommands] = itemsOf(description);
    const flags = new Set(itemsOf(flagList).map(textOf));
    const [keySpec] = itemsOf(keySpecs);
    const [begin, find] = ["begin_search", "find_keys"].map((part) => fieldOf(fieldOf(keySpec, part), "spec"));
    const children = itemsOf(subcommands).map((child) => new CommandInfo(child));
    this.name = textOf(name).toLowerCase();
    this.keyword = this.name.slice(this.name.indexOf("|") + 1).toUpperCase();
    this.subcommands = children.length > 0 ? new Map(children.map((child) => [child.keyword, child])) : undefined;
    this.#arity = numberOf(arity);
    this.#firstKey = numberOf(firstKey);
    this.#lastKey = numberOf(lastKey);
    this.#keyStep = numberOf(keyStep);
    this.#isMovable = flags.has("movablekeys");
    this.#after = textOf(fieldOf(begin, "keyword")).toUpperCase() || undefined;
    this.#searchFrom = Math.max(1, numberOf(fieldOf(begin, "startfrom")));
    const count = fieldOf(find, "keynumidx");
    this.#countAt = count ? numberOf(fieldOf(begin, "index")) + numberOf(count) : 0;
    this.hasKeys = this.#firstKey > 0 || this.#isMovable;
    this.isAdmin = flags.has("admin");
    this.mayBlock = flags.has("blocking");
    this.isRepeatable = flags.has("readonly") || (!this.hasKeys && !flags.has("write") && !MAY_WRITE.has(this.name));
  }

  takes(count: number): boolean {
    return this.#arity < 0 ? count >= -this.#arity : count === this.#arity;
  }

  /** The index of the first key, or 0 if there is none. */
  firstKeyIn(frame: Frame): number {
    const index = this.#firstKey > 0 || !this.#isMovable ? this.#firstKey : this.#findFirstKey(frame);
    return index < frame.count ? index : 0;
  }

  mayHaveSeveralKeys(frame: Frame): boolean {
    if (!this.#isMovable) return this.#lastKey !== this.#firstKey && frame.count > this.#firstKey + this.#keyStep;
    return this.#firstKey > 0 || this.#countAt === 0 || frame.text(this.#countAt) !== "1";
  }

  #findFirstKey(frame: Frame): number {
    if (this.#countAt > 0)
      return this.#countAt < frame.count && frame.text(this.#countAt) !== "0" ? this.#countAt + 1 : 0;
    if (this.#after === undefined) return 0;
    for (let index = this.#searchFrom; index < frame.count; index++) if (frame.is(index, this.#after)) return index + 1;
    return 0;
  }
}

/** The reply to COMMAND, for looking a name up without making a string of it. */
export class CommandTable {
  readonly #byHash = new Map<number, CommandInfo[]>();

  constructor(reply: Reply) {
    for (const command of itemsOf(reply).map((description) => new CommandInfo(description))) {
      const name = Buffer.from(command.keyword, "latin1");
      const hash = hashOf(name, 0, name.length);
      this.#byHash.set(hash, [...(this.#byHash.get(hash) ?? []), command]);
    }
  }

  /** The command or subcommand, or the error for a frame that is none. */
  find(frame: Frame): CommandInfo | string {
    const parent = this.#named(frame);
    if (!parent) {
      const quoted = frame.texts(1, Math.min(frame.count, 8)).map((word) => `'${word.slice(0, 128)}' `);
      return `ERR unknown command '${frame.text(0).slice(0, 128)}', with args beginning with: ${quoted.join("")}`;
    }
    const command = parent.subcommands && frame.count > 1 ? parent.subcommands.get(frame.keyword(1)) : parent;
    if (!command) return `ERR unknown subcommand '${frame.text(1).slice(0, 128)}'. Try ${parent.keyword} HELP.`;
    return command.takes(frame.count) ? command : `ERR wrong number of arguments for '${command.name}' command`;
  }

  #named(frame: Frame): CommandInfo | undefined {
    const alike = this.#byHash.get(hashOf(frame.bytes, frame.start(0), frame.end(0)));
    if (alike) for (const command of alike) if (frame.is(0, command.keyword)) return command;
    return undefined;
  }
}

function hashOf(bytes: Buffer, start: number, end: number): number {
  let hash = 0;
  for (let at = start; at < end && at < start + 32; at++) hash = (hash * 31 + (bytes[at]! | 0x20)) & 0xffffff;
  return hash;
}
