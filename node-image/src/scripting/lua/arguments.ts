import { raise, vm } from "./state.ts";
import { Table } from "./table.ts";
import { asNumber, asText, truncated, untilZero } from "./text.ts";
import { type Arguments, LuaFunction, type Native, nativeFunction, typeName, type Value } from "./values.ts";

/** The most values that a library function may hold at once, its arguments included. */
export const MOST_VALUES = 8000;

export function badArgument(index: number, problem: string): never {
  const { crosses, isMethod, key, left } = vm.site;
  // An operator's site has a key too, but that is no name of its metamethod.
  const name = crosses === 0 || left === key ? key : "?";
  if (isMethod && index === 1) raise(`calling '${name}' on bad self (${problem})`);
  return raise(`bad argument #${isMethod ? index - 1 : index} to '${name}' (${problem})`);
}

export function wrongArgument(args: Arguments, index: number, expected: string): never {
  return badArgument(index, `${expected} expected, got ${index < args.length ? typeName(args[index]) : "no value"}`);
}

/** Nil if it is absent. V8 is slow to read past the end of an array. */
export function optional(args: Arguments, index: number): Value {
  return index < args.length ? args[index] : undefined;
}

export function anyAt(args: Arguments, index: number): Value {
  return index < args.length ? args[index] : badArgument(index, "value expected");
}

export function numberAt(args: Arguments, index: number): number {
  return asNumber(optional(args, index)) ?? wrongArgument(args, index, "number");
}

/** As a 64-bit integer. */
export function integerAt(args: Arguments, index: number, otherwise?: number): number {
  return otherwise !== undefined && optional(args, index) === undefined ? otherwise : truncated(numberAt(args, index));
}

/** As a C `int`, which keeps the low 32 bits. */
export function intAt(args: Arguments, index: number, otherwise?: number): number {
  return integerAt(args, index, otherwise) | 0;
}

export function textAt(args: Arguments, index: number, otherwise?: string): string {
  const value = optional(args, index);
  return (value === undefined ? otherwise : asText(value)) ?? wrongArgument(args, index, "string");
}

export function tableAt(args: Arguments, index: number): Table {
  const value = optional(args, index);
  return value instanceof Table ? value : wrongArgument(args, index, "table");
}

export function functionAt(args: Arguments, index: number): LuaFunction {
  const value = optional(args, index);
  return value instanceof LuaFunction ? value : wrongArgument(args, index, "function");
}

export function choiceAt<Choice extends string>(
  args: Arguments,
  index: number,
  choices: readonly Choice[],
  otherwise: Choice,
): Choice {
  const given = untilZero(textAt(args, index, otherwise));
  return choices.find((choice) => choice === given) ?? badArgument(index, `invalid option '${given}'`);
}

export type Members = Record<string, Native | Value>;

const immediates = new WeakSet<Native>();

/** Marks functions that never wait, look at no frame and run no command. Code that calls them need not yield. */
export function immediate<Library extends Members>(members: Library): Library {
  for (const member of Object.values(members)) if (typeof member === "function") immediates.add(member);
  return members;
}

export const isImmediate = (native: Native): boolean => immediates.has(native);

export function libraryOf(members: Members): Table {
  const table = new Table(0, Object.keys(members).length);
  for (const [name, member] of Object.entries(members))
    table.set(name, typeof member === "function" ? nativeFunction(member) : member);
  return table;
}

export function readOnly(table: Table): Table {
  table.isReadOnly = true;
  return table;
}
