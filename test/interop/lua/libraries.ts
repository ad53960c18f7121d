import type { Random } from "../differential/random.ts";
import { PRELUDE, quoted } from "./language.ts";

const words = (text: string): string[] => text.split(" ");
const program = (lines: string[]): string => `${PRELUDE}\n${lines.join("\n")}\nreturn out`;
const attempt = (call: string): string => `try(function() return ${call} end)`;
const pieces = (random: Random, from: string[], most: number): string =>
  random.several(0, most, () => random.pick(from)).join("");

const NUMBERS = words(
  "0 1 2 3 -1 -2 5 16 36 255 256 -129 65536 0.5 1.5 2.5 -0.125 0.1 1e-5 123456.789 1e14 1e15 2^31 -2^31 2^32+1 2^53 2^63 2^64 -2^63 1e100 1/0 -1/0",
);
const NUMERALS = ["", " ", "-", "+", "0", "1", "9", "0x", "f", "e", "p", ".", "z", "\n", "\0", "inf", "12345678"];
const LETTERS = ["a", "b", "ab", "A", "1", "23", " ", ",", "(", ")", "%", ".", "-", "]", "\0", "\n", "\xe9"];

function number(random: Random): string {
  if (random.chance(0.6)) return random.pick(NUMBERS);
  return random.chance(0.5)
    ? `${random.int(-999, 999)}/${2 ** random.int(0, 8)}`
    : `${random.fraction().toFixed(11)}e${random.int(-20, 22)}`;
}

function text(random: Random): string {
  return quoted(pieces(random, random.chance(0.3) ? NUMERALS : LETTERS, random.pick([3, 8])));
}

function key(random: Random): string {
  if (random.chance(0.5)) return String(random.int(-1, random.pick([4, 10, 40])));
  return random.pick([
    `'k${random.int(0, 20)}'`,
    `'${"long".repeat(10)}${random.int(0, 9)}'`,
    text(random),
    "true",
    "false",
    "1.5",
    "2^40",
  ]);
}

function data(random: Random, depth: number): string {
  if (depth === 0 || random.chance(0.4))
    return random.pick([number(random), text(random), random.pick(words("true false nil cjson.null"))]);
  const keyChance = random.pick([0, 0.3, 1]);
  const item = (): string => (random.chance(keyChance) ? `[${key(random)}] = ` : "") + data(random, depth - 1);
  return `{${random.several(0, random.pick([3, 6]), item).join(", ")}}`;
}

/** Each letter is an argument: a number, a small one, a string, a table or anything. */
const SIGNATURES = Object.entries({
  a: "type assert tonumber rawequal getmetatable select cmsgpack.pack cjson.encode redis.error_reply redis.status_reply",
  n: "tostring math.floor math.ceil math.abs math.sqrt math.modf math.frexp math.deg math.rad bit.tobit bit.bnot bit.bswap",
  nn: "math.fmod math.min math.max bit.band bit.bor bit.bxor bit.lshift bit.rshift bit.arshift bit.rol bit.ror",
  ni: "math.ldexp bit.tohex",
  s: "tonumber string.len string.upper string.lower string.reverse redis.sha1hex cjson.decode cmsgpack.unpack",
  si: "tonumber string.rep cmsgpack.unpack_one",
  sii: "string.sub string.byte cmsgpack.unpack_limit",
  snn: "string.sub string.byte",
  ssia: "string.find",
  iii: "string.char select",
  t: "next table.getn table.maxn table.remove table.concat table.setn unpack cjson.encode cmsgpack.pack",
  ta: "rawget next",
  tii: "unpack",
  tsii: "table.concat",
}).flatMap(([letters, names]) => words(names).map((name) => ({ name, letters })));

/** Library functions, with right and wrong arguments. */
export function libraryProgram(random: Random): string {
  const makers: Record<string, () => string> = {
    n: () => number(random),
    i: () => String(random.int(-4, 17)),
    s: () => text(random),
    t: () => `{${data(random, 1)}, ${random.several(0, 4, () => text(random)).join(", ")}}`,
    a: () => data(random, 2),
  };
  const call = (): string => {
    const { name, letters } = random.pick(SIGNATURES);
    const given = Array.from(random.chance(0.1) ? letters.slice(0, -1) : letters, (letter) =>
      random.chance(0.93) || name === "tostring" ? makers[letter]!() : random.pick(["nil", "true", "{}", "'x'", "'2'"]),
    );
    const isMethod = name.startsWith("string.") && given[0]?.startsWith("'") && random.chance(0.5);
    return isMethod ? `(${given[0]}):${name.slice(7)}(${given.slice(1).join(", ")})` : `${name}(${given.join(", ")})`;
  };
  return program(random.several(40, 40, () => attempt(call())));
}

export function formatProgram(random: Random): string {
  const call = (): string => {
    const kind = random.pick("ddiuoxXceEfffgggGsq%y".split(""));
    const precision = random.pick(["", "", ".", ".0", ".1", ".2", ".3", ".14", ".17", ".40", ".123"]);
    const directive = `%${pieces(random, "-+ #0".split(""), 2)}${random.pick(["", "", "3", "12"])}${precision}${kind}`;
    const value = "sq".includes(kind) && random.chance(0.8) ? text(random) : number(random);
    return `string.format('<${random.chance(0.2) ? `%${kind}` : directive}>', ${value})`;
  };
  // Redis spells a few numbers with more digits than they need, so arbitrary ones are compared by their value.
  const sent = (): string =>
    `redis.call('echo', ${random.pick(NUMBERS)}), tonumber(redis.call('echo', ${number(random)})), ${number(random)} .. ''`;
  return program(random.several(40, 40, () => attempt(random.chance(0.8) ? call() : sent())));
}

const PATTERN = [
  ...words("a b a b . . %a %d %s %w %p %u %c %x %z %A %S %. %% [ab] [^a] [a-c1] []] [%d,] [a-] , 1"),
  ...words("* + - ? * + - ? (.) (a*) (%w+) (.-) () ( ) ^ $ %b() %f[%w] %1 %2 [ % %f %b"),
];

export function patternProgram(random: Random): string {
  const call = (): string => {
    const given = `${quoted(pieces(random, LETTERS, 12))}, ${quoted(pieces(random, PATTERN, 5))}`;
    const start = random.pick(["", "", `, ${random.int(-5, 12)}`]);
    const replacement = random.pick([
      "'<%0>'",
      "'%1%%'",
      "'%2'",
      "'x%'",
      "7",
      "log",
      "{a = 1, b = false, ab = {}}",
      "function() end",
    ]);
    return random.pick([
      attempt(`string.find(${given}${start})`),
      attempt(`string.match(${given}${start})`),
      attempt(`string.gsub(${given}, ${replacement}${start})`),
      `try(function() for a, b in string.gmatch(${given}) do log(a, b) end end)`,
    ]);
  };
  return program(random.several(25, 25, call));
}

/** The order of `pairs` and the border that `#` finds, as tables of every origin grow and shrink. */
export function tableProgram(random: Random): string {
  const count = random.int(0, random.pick([6, 20, 120]));
  const list = Array.from({ length: count }, (_, at) => at + 1).join(", ");
  const origin = random.pick([
    "{}",
    `{${list}}`,
    `{x = 1, [3] = 3, unpack({${list}})}`,
    `{${random.several(0, 20, () => `[${key(random)}] = 1`).join(", ")}}`,
    `cjson.decode('[${list}]')`,
    `cjson.decode('{${random.several(0, 12, () => `"k${random.int(0, 20)}":1`).join(",")}}')`,
    `cmsgpack.unpack(cmsgpack.pack({${list}}))`,
    `redis.call('del', 'l') and redis.call('rpush', 'l', 0${count > 0 ? "," : ""} ${list}) and redis.call('lrange', 'l', 0, -1)`,
    `(function(...) return arg end)(${list})`,
    "ARGV",
  ]);
  const change = (): string =>
    random.pick([
      `t[${key(random)}] = ${random.pick(["1", "2", "nil"])}`,
      `t[${key(random)}] = ${random.int(0, 9)}`,
      `t[#t + 1] = ${random.int(0, 9)}`,
      `table.insert(t, ${random.int(-1, 12)}, 5)`,
      `log(table.remove(t${random.pick(["", `, ${random.int(0, 9)}`])}))`,
      `for i = ${random.int(1, 9)}, ${random.int(1, 40)}, ${random.int(1, 3)} do t[i] = ${random.pick(["i", "nil"])} end`,
      `for k in pairs(t) do if #tostring(k) % ${random.int(2, 3)} == 0 then t[k] = nil end end`,
      "log(t)",
      "log(#t)",
    ]);
  const order = random.pick(["a.n < b.n", "a.n > b.n", "a.n <= b.n", "true"]);
  const records = random.several(0, 30, () => `{n = ${random.int(0, 5)}}`).join(", ");
  const sorting = `local s = {${records}} for i, r in ipairs(s) do r.i = i end
    try(table.sort, s, function(a, b) return ${order} end) for _, r in ipairs(s) do log(r.i) end`;
  // A collection forgets the keys of emptied nodes, at moments that no script can know.
  return program([
    "collectgarbage('stop')",
    `local t = ${origin}`,
    ...random.several(5, 60, change),
    "log(t)",
    sorting,
    "collectgarbage('restart')",
  ]);
}

const JSON_DAMAGE = [
  "",
  "",
  '"',
  "\\",
  ",",
  ":",
  "0",
  "-",
  "+",
  ".",
  "e",
  " ",
  "]",
  "}",
  "{",
  "\\u00e9",
  "\\ud83d",
  "tru",
  "null",
  "nan",
  "0x1",
  "\0",
];
const STRUCT = words("< > ! !2 b B h H i I i3 I8 l L T f d x s c c2 c0");

export function codecProgram(random: Random): string {
  const damaged = (encoded: string, damage: string): string => {
    const at = random.int(0, 30);
    return `(function(s) return s:sub(1, ${at}) .. ${quoted(damage)} .. s:sub(${at + random.int(1, 2)}) end)(${encoded})`;
  };
  const call = (): string => {
    const value = data(random, 3);
    const layout = quoted(pieces(random, STRUCT, 4));
    const fields = random.several(4, 4, () => (random.chance(0.8) ? number(random) : text(random))).join(", ");
    return random.pick([
      `cjson.decode(log(cjson.encode(${value})))`,
      `cjson.decode(log(${damaged(`cjson.encode(${value})`, random.pick(JSON_DAMAGE))}))`,
      `cmsgpack.unpack(log(cmsgpack.pack(${value})))`,
      // Damage can make keys of tables, which are in the order of their addresses.
      `#cmsgpack.pack(cmsgpack.unpack(log(${damaged(`cmsgpack.pack(${value})`, String.fromCharCode(random.int(0, 255)))})))`,
      `struct.unpack(${layout}, log(struct.pack(${layout}, ${fields})))`,
      `struct.size(${layout})`,
    ]);
  };
  return program(random.several(20, 20, () => attempt(call())));
}

/** What a script's result becomes. */
export function replyProgram(random: Random): string {
  const tagged = (): string => {
    const tag = random.pick(words("ok double big_number map set verbatim_string"));
    const value = tag === "verbatim_string" ? `{format = ${text(random)}, string = ${text(random)}}` : data(random, 2);
    return `{${tag} = ${value}}`;
  };
  const items = random.several(1, 6, () => (random.chance(0.5) ? tagged() : data(random, 2)));
  return `redis.setresp(${random.int(2, 3)}) return {${items.join(", ")}}`;
}
