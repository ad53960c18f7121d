import { call, conclude, shaped, spread, tailCall } from "../lua/calls.ts";
import { getField, getGlobal, getIndex, setField, setGlobal, setIndex, setList } from "../lua/indexing.ts";
import { allocate, meter, mustRest, spend } from "../lua/meter.ts";
import * as operators from "../lua/operators.ts";
import type { Site } from "../lua/site.ts";
import { vm } from "../lua/state.ts";
import { Table } from "../lua/table.ts";
import {
  type Arguments,
  Box,
  LuaFunction,
  NO_RESULTS,
  PENDING,
  type Prototype,
  resultAt,
  type Slot,
  type Value,
} from "../lua/values.ts";

const CLOSURE_BYTES = 96;

function closure(prototype: Prototype, upvalues: Slot[]): LuaFunction {
  allocate(CLOSURE_BYTES + 8 * upvalues.length);
  return new LuaFunction(prototype.native, prototype, upvalues);
}

function varargs(args: Arguments, first: number): Value[] {
  spend(args.length);
  return args.slice(first);
}

function argTable(args: Arguments, first: number): Table {
  const values = args.slice(first);
  const table = new Table(values.length, 1);
  setList(table, 0, values);
  table.set("n", values.length);
  return table;
}

/** `mustRest`, for a loop. */
function restsAt(site: Site): boolean {
  vm.site = site;
  return mustRest();
}

function openFrame(): Slot[] {
  return (vm.stack.frame.slots = []);
}

/** All that compiled code can name, apart from its own constants. */
export const RUNTIME = {
  ...operators,
  ...{ vm, call, conclude, shaped, tailCall, spread, resultAt, closure, varargs, argTable, openFrame, meter, restsAt },
  ...{ getField, getGlobal, getIndex, setField, setGlobal, setIndex, setList },
  ...{ Box, Table, NO_RESULTS, PENDING },
};
