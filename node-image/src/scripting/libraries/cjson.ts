import { badArgument, choiceAt, immediate, intAt, libraryOf, optional, textAt } from "../lua/arguments.ts";
import type { Table } from "../lua/table.ts";
import type { Arguments, Native, Value } from "../lua/values.ts";
import { type DecoderSettings, JsonDecoder } from "./json-decoder.ts";
import { type EncoderSettings, JsonEncoder } from "./json-encoder.ts";
import { keepShapeOf } from "../lua/shapes.ts";

const INT_MAX = 2 ** 31 - 1;
const ENCODING: EncoderSettings = {
  convertSparse: false,
  sparseRatio: 2,
  sparseSafe: 10,
  maxDepth: 1000,
  precision: 14,
  invalidNumbers: "off",
};
const DECODING: DecoderSettings = { maxDepth: 1000, invalidNumbers: true, marksArrays: false };

// Each setter takes the arguments that are given, and returns what then holds.

function integerSetting(args: Arguments, index: number, current: number, min: number, max = INT_MAX): number {
  const value = intAt(args, index, current);
  return value >= min && value <= max ? value : badArgument(1, `expected integer between ${min} and ${max}`);
}

function choiceSetting<Choice extends string>(args: Arguments, current: Choice, choices: readonly Choice[]) {
  const given = optional(args, 1);
  return typeof given === "boolean" ? (given ? "on" : "off") : choiceAt(args, 1, choices, current);
}

function switchSetting(args: Arguments, current: boolean): boolean {
  return choiceSetting(args, current ? "on" : "off", ["on", "off"]) === "on";
}

function setter(apply: Native, count = 1): Native {
  return (args) => (args.length > count + 1 ? badArgument(count + 1, "found too many arguments") : apply(args));
}

function onlyArgument(args: Arguments): Arguments {
  return args.length === 2 ? args : badArgument(1, "expected 1 argument");
}

/** A `cjson` table, with settings of its own. */
export function cjson(): Table {
  const encoder = { ...ENCODING };
  const decoder = { ...DECODING };
  let keepsBuffer = true;
  return libraryOf(
    immediate({
      encode: (args) => new JsonEncoder(encoder).encode(onlyArgument(args)[1]),
      decode: (args) => new JsonDecoder(textAt(onlyArgument(args), 1), decoder).decode(),
      encode_sparse_array: setter(
        (args): Value[] => [
          (encoder.convertSparse = switchSetting(args, encoder.convertSparse)),
          (encoder.sparseRatio = integerSetting(args, 2, encoder.sparseRatio, 0)),
          (encoder.sparseSafe = integerSetting(args, 3, encoder.sparseSafe, 0)),
        ],
        3,
      ),
      encode_max_depth: setter((args) => (encoder.maxDepth = integerSetting(args, 1, encoder.maxDepth, 1))),
      decode_max_depth: setter((args) => (decoder.maxDepth = integerSetting(args, 1, decoder.maxDepth, 1))),
      decode_array_with_array_mt: setter((args) => (decoder.marksArrays = switchSetting(args, decoder.marksArrays))),
      encode_number_precision: setter(
        (args) => (encoder.precision = integerSetting(args, 1, encoder.precision, 1, 14)),
      ),
      encode_keep_buffer: setter((args) => (keepsBuffer = switchSetting(args, keepsBuffer))),
      encode_invalid_numbers: setter((args) => {
        const choice = (encoder.invalidNumbers = choiceSetting(args, encoder.invalidNumbers, ["on", "off", "null"]));
        return choice === "null" ? choice : choice === "on";
      }),
      decode_invalid_numbers: setter((args) => (decoder.invalidNumbers = switchSetting(args, decoder.invalidNumbers))),
      new: cjson,
      null: null,
      _NAME: "cjson",
      _VERSION: "2.1.0",
    }),
  );
}

keepShapeOf(new JsonEncoder(ENCODING));
keepShapeOf(new JsonDecoder("", DECODING));
