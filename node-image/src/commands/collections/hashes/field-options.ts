/** `FIELDS count field ...` and the options around it. */
import type { Call } from "../../../engine/call.ts";
import { fail } from "../../../engine/errors.ts";
import { LAST_FIELD_DEADLINE } from "../../../protocol/rdb/writer.ts";
import { TIME_UNITS, type TimeUnit } from "../../deadlines.ts";
import { indexesBetween } from "../elements.ts";

const FIELDS_TWICE = "ERR FIELDS keyword specified multiple times";
const TOO_FEW = "ERR wrong number of arguments";
const NO_FIELDS = "ERR missing FIELDS argument";

const unknown = (call: Call, index: number): never => fail(`ERR unknown argument: ${call.text(index)}`);

/** A Valkey primary may pass on a later deadline than a client can give. */
export function fieldDeadlineAt(call: Call, index: number, unit: TimeUnit): number {
  const amount = call.integer(index);
  if (amount < 0) fail("ERR invalid expire time, must be >= 0");
  const deadline = amount * unit.milliseconds + (unit.relative ? call.keyspace.now : 0);
  if (deadline > LAST_FIELD_DEADLINE && !call.trusted)
    fail(`ERR invalid expire time in '${call.command!.name}' command`);
  return deadline;
}

/** For a command that has nothing else after its key. */
export function onlyFields(call: Call): number[] {
  if (!call.is(2, "FIELDS")) fail("ERR Mandatory argument FIELDS is missing or not at the right position");
  const count = call.integerBetween(3, 1, Infinity, "ERR Number of fields must be a positive integer");
  if (count !== call.count - 4) fail("ERR The `numfields` parameter must match the number of arguments");
  return indexesBetween(4, call.count);
}

/** What follows the time in HEXPIRE and its kin. */
export function fieldsAndCondition(call: Call): { fields: number[]; condition: string | undefined } {
  let fields: number[] | undefined;
  const conditions = new Set<string>();
  for (let index = 3; index < call.count; index++) {
    const word = call.keyword(index);
    if (word === "FIELDS") {
      if (fields) fail(FIELDS_TWICE);
      if (index + 2 >= call.count) fail("ERR FIELDS requires at least numfields and one field argument");
      const count = call.integerBetween(++index, 1, 2 ** 31 - 1, "ERR Parameter `numFields` should be greater than 0");
      if (index + count >= call.count) fail(TOO_FEW);
      fields = indexesBetween(index + 1, (index += count) + 1);
    } else if (!/^(NX|XX|GT|LT)$/.test(word)) unknown(call, index);
    else conditions.add(word);
  }
  if (!fields) fail(NO_FIELDS);
  if (conditions.size > 1) fail("ERR Multiple condition flags specified");
  return { fields, condition: [...conditions][0] };
}

export interface FieldOptions {
  /** With HSETEX, each is followed by its value. */
  fields: number[];
  /** PERSIST or KEEPTTL is "word". */
  lifetime: number | "word" | undefined;
  ofFields: "FNX" | "FXX" | undefined;
  /** Valkey's condition on the key. */
  ofKey: "NX" | "XX" | undefined;
}

/** The options of HGETEX, whose `word` is PERSIST, and of HSETEX, whose `word` is KEEPTTL. */
export function fieldOptions(call: Call, word: "PERSIST" | "KEEPTTL"): FieldOptions {
  const options: FieldOptions = { fields: [], lifetime: undefined, ofFields: undefined, ofKey: undefined };
  const sets = word === "KEEPTTL";
  const width = sets ? 2 : 1;
  for (let index = 2; index < call.count; index++) {
    const given = call.keyword(index);
    const unit = TIME_UNITS.get(given);
    if (given === "FIELDS") {
      if (options.fields.length > 0) fail(FIELDS_TWICE);
      if (index + 1 === call.count) fail(`ERR wrong number of arguments for '${call.command!.name}' command`);
      const count = call.integerBetween(++index, 1, 2 ** 31 - 1, "ERR invalid number of fields");
      if (index + count * width >= call.count) fail(TOO_FEW);
      for (let left = count; left > 0; left--, index += width) options.fields.push(index + 1);
    } else if (unit || given === word) {
      if (options.lifetime !== undefined)
        fail(`ERR Only one of EX, PX, EXAT, PXAT or ${word} arguments can be specified`);
      if (unit && index + 1 === call.count) fail("ERR missing expire time");
      options.lifetime = unit ? fieldDeadlineAt(call, ++index, unit) : "word";
    } else if (sets && (given === "FNX" || given === "FXX")) {
      if (options.ofFields) fail("ERR Only one of FXX or FNX arguments can be specified");
      options.ofFields = given;
    } else if (sets && (given === "NX" || given === "XX") && !options.ofKey) options.ofKey = given;
    else unknown(call, index);
  }
  return options.fields.length > 0 ? options : fail(NO_FIELDS);
}
