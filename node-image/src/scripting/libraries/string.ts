import {
  badArgument,
  functionAt,
  immediate,
  intAt,
  integerAt,
  type Members,
  MOST_VALUES,
  textAt,
} from "../lua/arguments.ts";
import { allocate, spend, spendOnBytes } from "../lua/meter.ts";
import { raise } from "../lua/state.ts";
import { allocateText, finished, joined, textOf } from "../lua/text.ts";
import { type Arguments, nativeFunction, NO_RESULTS, type Results } from "../lua/values.ts";
import { format } from "./format.ts";
import { find, gmatch, gsub, match, positionIn } from "./patterns.ts";

const NOT_ASCII = /[\x80-\xff]/;

function substring(args: Arguments): string {
  const text = textAt(args, 1);
  const first = Math.max(1, positionIn(text, integerAt(args, 2)));
  const last = positionIn(text, integerAt(args, 3, -1));
  allocate(32);
  return first <= last ? text.slice(first - 1, last) : "";
}

function bytesOf(args: Arguments): Results {
  const text = textAt(args, 1);
  const given = positionIn(text, integerAt(args, 2, 1));
  const last = Math.min(text.length, positionIn(text, integerAt(args, 3, given)));
  const first = Math.max(1, given);
  if (first >= last) return first === last ? text.charCodeAt(first - 1) : NO_RESULTS;
  if (last - first + args.length > MOST_VALUES) raise("stack overflow (string slice too long)");
  spend(last - first);
  const codes: number[] = [];
  for (let at = first - 1; at < last; at++) codes.push(text.charCodeAt(at));
  return codes;
}

function fromBytes(args: Arguments): string {
  let text = "";
  for (let index = 1; index < args.length; index++) {
    const code = intAt(args, index);
    text += (code & 0xff) === code ? String.fromCharCode(code) : badArgument(index, "invalid value");
  }
  return finished(text);
}

function repeated(args: Arguments): string {
  const text = textAt(args, 1);
  const count = Math.max(0, intAt(args, 2));
  allocateText(text.length * count);
  return finished(text.repeat(count));
}

function rewritten(text: string, change: (bytes: Buffer) => Uint8Array): string {
  spendOnBytes(4 * text.length);
  const bytes = Buffer.from(text, "latin1");
  bytes.set(change(bytes));
  return textOf(bytes, 0, bytes.length);
}

/** Only ASCII letters have a case. */
function inCase(text: string, isUpper: boolean): string {
  allocateText(text.length);
  if (!NOT_ASCII.test(text)) return isUpper ? text.toUpperCase() : text.toLowerCase();
  const first = isUpper ? 0x61 : 0x41;
  return rewritten(text, (bytes) => bytes.map((byte) => (byte >= first && byte < first + 26 ? byte ^ 0x20 : byte)));
}

/** There is no bytecode, and no server would load it. The result still tells functions apart. */
function dump(args: Arguments): string {
  const { prototype } = functionAt(args, 1);
  return prototype ? finished(joined("\x1bLuaQ", prototype.text)) : raise("unable to dump given function");
}

const GMATCH = nativeFunction(gmatch);

export const string: Members = {
  ...immediate({ byte: bytesOf, char: fromBytes, dump }),
  find,
  ...immediate({ format }),
  gfind: GMATCH,
  gmatch: GMATCH,
  gsub,
  ...immediate({ len: (args) => textAt(args, 1).length, lower: (args) => inCase(textAt(args, 1), false) }),
  match,
  ...immediate({
    rep: repeated,
    reverse: (args) => rewritten(textAt(args, 1), (bytes) => bytes.reverse()),
    sub: substring,
    upper: (args) => inCase(textAt(args, 1), true),
  }),
};
