import { badArgument, intAt, numberAt, textAt } from "../lua/arguments.ts";
import { spend, spendOrStop } from "../lua/meter.ts";
import { raise } from "../lua/state.ts";
import { finished, joined, truncated, untilZero } from "../lua/text.ts";
import type { Arguments } from "../lua/values.ts";
import { TextCache } from "./text-cache.ts";

interface Directive {
  readonly flags: string;
  readonly width: number;
  readonly precision: number | undefined;
  readonly kind: string;
}

const DIRECTIVE = /([-+ #0]*)(\d{0,2})(?:\.(\d{0,2}))?([^]?)/y;
const MOST_FLAGS = 5;
/** Without a precision, a string this long is copied whole rather than handed to C. */
const LONG_TEXT = 100;
const BASES: Record<string, number> = { d: 10, i: 10, u: 10, o: 8, x: 16, X: 16 };
const QUOTED: Record<string, string> = { "\r": "\\r", "\0": "\\000" };

/** The text before a directive, and that directive or what is wrong with it. The last part has none. */
interface Part {
  readonly text: string;
  readonly directive: Directive | string | undefined;
}

const templates = new TextCache(readTemplate);

/** `string.format`. */
export function format(args: Arguments): string {
  const parts = templates.get(textAt(args, 1));
  let result = "";
  for (let at = 0; at < parts.length; at++) {
    const { text, directive } = parts[at]!;
    if (text !== "") result = joined(result, text);
    if (directive === undefined) break;
    if (at + 2 >= args.length) badArgument(at + 2, "no value");
    result = joined(result, typeof directive === "string" ? raise(directive) : formatted(directive, args, at + 2));
  }
  return finished(result);
}

function readTemplate(template: string): Part[] {
  const parts: Part[] = [];
  let text = "";
  let from = 0;
  for (let at; (at = template.indexOf("%", from)) >= 0;) {
    spendOrStop(16);
    const isPercent = template[at + 1] === "%";
    text += template.slice(from, isPercent ? at + 1 : at);
    from = at + 2;
    if (isPercent) continue;
    parts.push({ text, directive: readDirective(template, at + 1) });
    [text, from] = ["", DIRECTIVE.lastIndex];
  }
  return [...parts, { text: text + template.slice(from), directive: undefined }];
}

function wholeText(text: string): string {
  return text.length >= LONG_TEXT ? text : untilZero(text);
}

function readDirective(template: string, at: number): Directive | string {
  DIRECTIVE.lastIndex = at;
  const [, flags = "", width, precision, kind = ""] = DIRECTIVE.exec(template)!;
  if (flags.length > MOST_FLAGS) return "invalid format (repeated flags)";
  if (kind >= "0" && kind <= "9") return "invalid format (width or precision too long)";
  if (!/[cdiouxXeEfgGqs]/.test(kind)) return `invalid option '%${untilZero(kind)}' to 'format'`;
  return { flags, width: Number(width), precision: precision === undefined ? undefined : Number(precision), kind };
}

function formatted(directive: Directive, args: Arguments, index: number): string {
  const { kind, precision } = directive;
  if (kind === "q") return quoted(textAt(args, index));
  if (kind === "c") {
    const code = Math.abs(numberAt(args, index)) < 2 ** 31 ? intAt(args, index) & 0xff : 0;
    return untilZero(padded(directive, "", String.fromCharCode(code), false));
  }
  if (kind === "s") {
    const text = textAt(args, index);
    return padded(
      directive,
      "",
      precision === undefined ? wholeText(text) : untilZero(text.slice(0, precision)),
      false,
    );
  }
  const value = numberAt(args, index);
  spend(8);
  if (kind === "d" && directive.flags === "" && precision === undefined && Number.isSafeInteger(value))
    return padded(directive, "", String(value), false);
  return kind !== "f" && kind in BASES ? formatInteger(directive, value) : formatFloat(directive, value);
}

function quoted(text: string): string {
  let result = '"';
  let from = 0;
  // oxlint-disable-next-line no-control-regex
  for (const { index, 0: character } of text.matchAll(/["\\\n\r\0]/g)) {
    spendOrStop(8);
    result = joined(result, text.slice(from, index) + (QUOTED[character] ?? `\\${character}`));
    from = index + 1;
  }
  return joined(result, joined(text.slice(from), '"'));
}

function padded({ flags, width }: Directive, prefix: string, digits: string, takesZeros: boolean): string {
  if (width === 0) return prefix + digits;
  if (flags.includes("-")) return (prefix + digits).padEnd(width);
  if (takesZeros && flags.includes("0")) return prefix + digits.padStart(width - prefix.length, "0");
  return (prefix + digits).padStart(width);
}

function signOf({ flags }: Directive, isNegative: boolean): string {
  return isNegative ? "-" : flags.includes("+") ? "+" : flags.includes(" ") ? " " : "";
}

/** What a cast to an unsigned 64-bit integer gives on x86. */
export function unsigned64(value: number): bigint {
  return value >= 2 ** 64 ? 0n : BigInt.asUintN(64, BigInt(value >= 2 ** 63 ? value : truncated(value)));
}

function formatInteger(directive: Directive, value: number): string {
  const { kind, flags, precision } = directive;
  const isSigned = kind === "d" || kind === "i";
  const size = isSigned ? BigInt(Math.abs(truncated(value))) : unsigned64(value);
  let digits = (size === 0n && precision === 0 ? "" : size.toString(BASES[kind])).padStart(precision ?? 0, "0");
  let prefix = isSigned ? signOf(directive, truncated(value) < 0) : "";
  if (flags.includes("#") && kind === "o" && !digits.startsWith("0")) digits = `0${digits}`;
  if (flags.includes("#") && BASES[kind] === 16 && size > 0n) prefix = `0${kind}`;
  return padded(directive, prefix, kind === "X" ? digits.toUpperCase() : digits, precision === undefined);
}

function formatFloat(directive: Directive, value: number): string {
  const { kind, flags, precision = 6 } = directive;
  const size = Math.abs(value);
  const keepsPoint = flags.includes("#");
  let digits = Number.isNaN(value) ? "nan" : "inf";
  if (size < Infinity) {
    if (kind === "f") digits = fixed(size, precision);
    else
      digits = kind === "e" || kind === "E" ? scientific(size, precision) : general(size, precision || 1, keepsPoint);
    if (keepsPoint && !digits.includes(".")) digits = digits.replace(/e|$/, ".$&");
  }
  const sign = signOf(directive, !(value > 0 || Object.is(value, 0)));
  return padded(directive, sign, kind === "E" || kind === "G" ? digits.toUpperCase() : digits, size < Infinity);
}

/** Whether `size` lies just halfway between two numbers of so many decimals. JavaScript rounds that up, C to even. */
function isTie(size: number, decimals: number): boolean {
  if (decimals >= 0) return (size * (decimals < 30 ? 2 << decimals : 2 ** (decimals + 1))) % 2 === 1;
  return Number.isInteger(size) && 2n * (BigInt(size) % 10n ** BigInt(-decimals)) === 10n ** BigInt(-decimals);
}

/** `exact` has one digit too many, a 5. Undefined if it is to be rounded up. */
function roundedDown(exact: string): string | undefined {
  const down = exact.replace(/\.?5(e|$)/, "$1");
  return /[02468](e|$)/.test(down.split("e", 1)[0]!) ? down : undefined;
}

function fixed(size: number, decimals: number): string {
  if (size >= 1e21) return BigInt(size) + (0).toFixed(decimals).slice(1);
  return (isTie(size, decimals) && roundedDown(size.toFixed(decimals + 1))) || size.toFixed(decimals);
}

function scientific(size: number, decimals: number): string {
  const longer = size.toExponential(decimals + 1);
  const text = (isTie(size, decimals - exponentOf(longer)) && roundedDown(longer)) || size.toExponential(decimals);
  return text.replace(/([+-])(\d)$/, "$10$2");
}

function exponentOf(text: string): number {
  return Number(text.slice(text.indexOf("e") + 1));
}

function general(size: number, digits: number, keepsZeros: boolean): string {
  let text = scientific(size, digits - 1);
  const exponent = exponentOf(text);
  if (exponent >= 0 && exponent < digits) text = fixed(size, digits - 1 - exponent);
  else if (exponent >= -4 && exponent < 0) text = `0.${"0".repeat(-exponent - 1)}${text.replace(/\.|e.*/g, "")}`;
  return keepsZeros || !text.includes(".") ? text : text.replace(/\.?0*(e|$)/, "$1");
}
