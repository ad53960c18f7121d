import { type HostFunction, type Lua, LuaError } from "../lua/lua.ts";

// This build of Lua has a 32-bit C `long`, and Redis's a 64-bit one. These stand in where that shows.

const DIRECTIVE = /%([-+ #0]*)(\d{0,2})(?:\.(\d{0,2}))?(.)/gs;
const BASES: Record<string, number> = { d: 10, i: 10, u: 10, o: 8, x: 16, X: 16 };
const PREFIXES: Record<string, string> = { o: "0", x: "0x", X: "0X" };

/** What a cast to a 64-bit integer gives on x86, where everything out of range becomes the smallest. */
export function truncateToInt64(value: number): bigint {
  return Math.abs(value) < 2 ** 63 ? BigInt(Math.trunc(value)) : -(2n ** 63n);
}

function formatInteger(
  value: number,
  flags: string,
  width: string,
  precision: string | undefined,
  kind: string,
): string {
  const signed = kind === "d" || kind === "i";
  const whole = !signed && value >= 2 ** 63 && value < 2 ** 64 ? BigInt(value) : truncateToInt64(value);
  const size = signed ? (whole < 0n ? -whole : whole) : BigInt.asUintN(64, whole);
  const plain = size.toString(BASES[kind]).padStart(Number(precision ?? 0), "0");
  const digits = kind === "X" ? plain.toUpperCase() : plain;
  const sign = whole < 0n ? "-" : flags.includes("+") ? "+" : flags.includes(" ") ? " " : "";
  const prefix = signed ? sign : flags.includes("#") ? (PREFIXES[kind] ?? "") : "";
  if (flags.includes("-")) return (prefix + digits).padEnd(Number(width));
  if (flags.includes("0") && precision === undefined)
    return prefix + digits.padStart(Number(width) - prefix.length, "0");
  return (prefix + digits).padStart(Number(width));
}

/** `string.format`, with the integers that do not fit a `long` here formatted beforehand. */
export function wideFormat(format: HostFunction): HostFunction {
  return (lua) => {
    let argument = 1;
    const rewrite = (
      directive: string,
      flags: string,
      width: string,
      precision: string | undefined,
      kind: string,
    ): string => {
      if (directive === "%%" || !lua.isNumeric(++argument) || !BASES[kind]) return directive;
      const value = lua.number(argument);
      if (value >= 0 && value < 2 ** 31) return directive;
      lua.pushText(formatInteger(value, flags, width, precision, kind));
      lua.c.lua_replace(lua.state, argument);
      return "%s";
    };
    lua.pushText(lua.textArgument(1).replace(DIRECTIVE, rewrite));
    lua.c.lua_replace(lua.state, 1);
    return format(lua);
  };
}

/** `tonumber`, for a base other than ten. */
function wideToNumber(lua: Lua): number {
  const text = lua.textArgument(1);
  const base = Math.trunc(lua.numberArgument(2));
  if (!(base >= 2 && base <= 36)) throw new LuaError("base out of range", 2);
  const [, sign, digits] = (base === 16 ? /^\s*([+-]?)(?:0x)?(\w+)\s*$/i : /^\s*([+-]?)(\w+)\s*$/).exec(text) ?? [];
  const values = Array.from(digits ?? "?", (digit) => Number.parseInt(digit, base));
  const limit = 2n ** 64n;
  if (values.some(Number.isNaN)) lua.pushNil();
  else {
    const size = values.reduce((sum, digit) => (sum >= limit ? sum : sum * BigInt(base) + BigInt(digit)), 0n);
    lua.pushNumber(Number(size >= limit ? limit : BigInt.asUintN(64, sign === "-" ? -size : size)));
  }
  return 1;
}

export function toNumber(builtin: HostFunction): HostFunction {
  return (lua) => (lua.isAbsent(2) || lua.number(2) === 10 ? builtin(lua) : wideToNumber(lua));
}
