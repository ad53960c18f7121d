import { call, metamethod, wrongType } from "./calls.ts";
import { FOR_ALL, type Site } from "./site.ts";
import { raiseAt, raiseValue, vm } from "./state.ts";
import { keyOf, Table } from "./table.ts";
import { LuaFunction, type Outcome, type Value } from "./values.ts";

export const INDEX = keyOf("__index");
const NEW_INDEX = keyOf("__newindex");
const LONGEST_CHAIN = 100;
const READ_ONLY = "Attempt to modify a readonly table";

export function getGlobal(site: Site): Outcome {
  return getField(vm.environment.globals, site);
}

export function setGlobal(value: Value, site: Site): Outcome {
  return setField(vm.environment.globals, value, site);
}

/** For the constant key that the site has. */
export function getField(object: Value, site: Site): Outcome {
  if (object instanceof Table) {
    const value = object.field(site.key, site.hash);
    if (value !== undefined || object.metatable === undefined) return value;
  } else if (typeof object === "string") return vm.environment.strings.field(site.key, site.hash);
  return getInherited(object, site.key, site);
}

export function getIndex(object: Value, key: Value, site: Site): Outcome {
  if (object instanceof Table) {
    const value = object.get(key);
    if (value !== undefined || object.metatable === undefined) return value;
  }
  return getInherited(object, key, site);
}

function getInherited(first: Value, key: Value, site: Site): Outcome {
  let object = first;
  for (let step = 1; ; step++) {
    const handler = metamethod(object, INDEX);
    if (handler === undefined)
      return object instanceof Table ? undefined : wrongType(site, "index", object, step > 1 ? undefined : site.left);
    if (handler instanceof LuaFunction) return call([handler, object, key], site);
    if (step === LONGEST_CHAIN) return raiseAt(site, "loop in gettable");
    const value = handler instanceof Table ? handler.get(key) : undefined;
    if (value !== undefined) return value;
    object = handler;
  }
}

export function setField(object: Value, value: Value, site: Site): Outcome {
  if (!isPlain(object)) return setGuarded(object, site.key, value, site);
  object.setField(site.key, site.hash, value);
  return undefined;
}

export function setIndex(object: Value, key: Value, value: Value, site: Site): Outcome {
  if (!isPlain(object)) return setGuarded(object, key, value, site);
  object.set(checkedKey(key, site), value);
  return undefined;
}

function isPlain(object: Value): object is Table {
  return object instanceof Table && object.metatable === undefined && !object.isReadOnly;
}

function setGuarded(first: Value, key: Value, value: Value, site: Site): Outcome {
  let object = first;
  for (let step = 1; step <= LONGEST_CHAIN; step++) {
    const handler = metamethod(object, NEW_INDEX);
    if (object instanceof Table) {
      if (object.isReadOnly) raiseAt(site, READ_ONLY);
      const isOwn = handler === undefined || object.get(key) !== undefined;
      // Lua makes room for the key before it asks the metatable.
      object.set(checkedKey(key, site), isOwn ? value : undefined);
      if (isOwn) return undefined;
    } else if (handler === undefined) wrongType(site, "index", object, step > 1 ? undefined : site.left);
    if (handler instanceof LuaFunction) return call([handler, object, key, value], site);
    object = handler;
  }
  return raiseAt(site, "loop in settable");
}

function checkedKey(key: Value, site: Site): Value {
  if (key !== undefined && !Number.isNaN(key)) return key;
  const message = `table index is ${key === undefined ? "nil" : "NaN"}`;
  return site.isNative ? raiseValue(message) : raiseAt(site, message);
}

/** For library functions, which change tables without their metamethods. */
export function writable(table: Table): Table {
  return table.isReadOnly ? raiseValue(READ_ONLY) : table;
}

export function rawSet(table: Table, key: Value, value: Value): void {
  writable(table).set(checkedKey(key, FOR_ALL), value);
}

/** Stores the next list items of a constructor. */
export function setList(table: Table, stored: number, items: Value[]): void {
  table.reserve(stored + items.length);
  const { array } = table;
  for (let at = 0; at < items.length; at++) array[stored + at] = items[at];
}
