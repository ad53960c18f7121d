/**
 * Two small WebAssembly modules between Lua and us. A script can be suspended only while no JavaScript lies on its
 * stack, so whatever has Lua code running beneath it (setjmp, the hook, a built-in that we stand in for) is written here.
 */

const I32 = 0x7f;
const NO_RESULT = 0x40;
const Section = { types: 1, imports: 2, functions: 3, exports: 7, code: 10 } as const;
const Op = {
  if: 0x04,
  else: 0x05,
  try: 0x06,
  catch: 0x07,
  throw: 0x08,
  end: 0x0b,
  call: 0x10,
  callIndirect: 0x11,
  get: 0x20,
  set: 0x21,
  tee: 0x22,
  const: 0x41,
  lessThan: 0x48,
  subtract: 0x6b,
} as const;

/** All our values are 32-bit integers, so a type is its two counts. Its number is made from them. */
const typeOf = (parameters: number, results: number): number => 2 * parameters + results;
const MOST_PARAMETERS = 4;

const unsigned = (value: number): number[] =>
  value < 0x80 ? [value] : [0x80 | (value & 0x7f), ...unsigned(value >> 7)];
const sized = (bytes: number[]): number[] => [...unsigned(bytes.length), ...bytes];
const vector = (items: number[][]): number[] => [...unsigned(items.length), ...items.flat()];
const text = (name: string): number[] => sized([...Buffer.from(name)]);
const integers = (count: number): number[] => sized(Array<number>(count).fill(I32));

interface Body {
  type: number;
  code: number[];
}

/** Everything comes from "e", starting with a `table` and the tag `longjmp`. Each function has one spare local. */
function assemble(imports: Record<string, number>, bodies: Record<string, Body>): Uint8Array {
  const types = Array.from({ length: typeOf(MOST_PARAMETERS + 1, 0) }, (_, type) => [
    0x60,
    ...integers(type >> 1),
    ...integers(type & 1),
  ]);
  const imported = (name: string, ...description: number[]): number[] => [...text("e"), ...text(name), ...description];
  const functions = Object.entries(imports).map(([name, type]) => imported(name, 0, type));
  const section = (id: number, items: number[][]): number[] => [id, ...sized(vector(items))];
  return Uint8Array.from([
    ...Buffer.from("\0asm\x01\0\0\0"),
    ...section(Section.types, types),
    ...section(Section.imports, [
      imported("table", 1, 0x70, 0, 0),
      imported("longjmp", 4, 0, typeOf(0, 0)),
      ...functions,
    ]),
    ...section(
      Section.functions,
      Object.values(bodies).map(({ type }) => [type]),
    ),
    ...section(
      Section.exports,
      Object.keys(bodies).map((name, at) => [...text(name), 0, functions.length + at]),
    ),
    ...section(
      Section.code,
      Object.values(bodies).map(({ code }) => sized([1, 1, I32, ...code, Op.end])),
    ),
  ]);
}

const get = (...locals: number[]): number[] => locals.flatMap((local) => [Op.get, local]);
const indirect = (type: number): number[] => [Op.callIndirect, type, 0];

/** What Lua imports. It has to exist before Lua does, so `invoke` only passes on to its table's one function. */
export const BEFORE_LUA = assemble(
  {},
  {
    invoke: { type: typeOf(3, 0), code: [...get(0, 1, 2), Op.const, 0, ...indirect(typeOf(3, 0))] },
    longjmp: { type: typeOf(0, 0), code: [Op.throw, 0] },
  },
);

const IMPORTS = {
  stackSave: typeOf(0, 1),
  stackRestore: typeOf(1, 0),
  setThrew: typeOf(2, 0),
  protectedCall: typeOf(4, 1),
  host: typeOf(1, 1),
  mustRest: typeOf(1, 1),
  rest: typeOf(0, 0),
  returned: typeOf(1, 0),
};
const call = (name: keyof typeof IMPORTS): number[] => [Op.call, Object.keys(IMPORTS).indexOf(name)];

/** Its table is Lua's own. */
// prettier-ignore
export const AFTER_LUA = assemble(IMPORTS, {
  // The other half of setjmp. Any exception but `longjmp` passes through, so Lua's `pcall` cannot catch it.
  invoke: { type: typeOf(3, 0), code: [
    ...call("stackSave"), Op.set, 3,
    Op.try, NO_RESULT, ...get(1, 2, 0), ...indirect(typeOf(2, 0)),
    Op.catch, 0, ...get(3), ...call("stackRestore"), Op.const, 1, Op.const, 0, ...call("setThrew"),
    Op.end,
  ] },
  // The one C function behind all of ours. A negative result is the pointer of a C function to go on with.
  call: { type: typeOf(1, 1), code: [
    ...get(0), ...call("host"), Op.tee, 1, Op.const, 0, Op.lessThan,
    Op.if, I32, ...get(0), Op.const, 0, ...get(1), Op.subtract, ...indirect(typeOf(1, 1)),
    Op.else, ...get(1),
    Op.end,
  ] },
  hook: { type: typeOf(2, 0), code: [...get(0), ...call("mustRest"), Op.if, NO_RESULT, ...call("rest"), Op.end] },
  run: { type: typeOf(4, 0), code: [...get(0, 1, 2, 3), ...call("protectedCall"), ...call("returned")] },
});
