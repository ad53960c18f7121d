/** The numbers of the RDB format, and its two kinds of error. */

/** We write the oldest of these that holds the data. Every stock server from Redis 7.0 on reads the first. */
export const Version = {
  portable: 10,
  /** Redis 7.4. */
  fieldDeadlines: 12,
  /** Redis 8.6. */
  streamProducers: 13,
  /** Redis 8.8. */
  releasedEntries: 14,
  /** Valkey 9, which has field deadlines and reads nothing of Redis's past version 11. */
  valkey: 80,
} as const;

/** The Valkey release whose snapshots we read, which is what we tell a Valkey that we ask for one. */
export const VALKEY_READER = "9.1.0";

/** Whose form to give to data that the portable version cannot hold. Neither reads the other's. */
export type Dialect = "redis" | "valkey";

/** `needed` is one of Redis's versions. What Valkey has no form for stays in Redis's. */
export function versionIn(dialect: Dialect, needed: number): number {
  return dialect === "valkey" && needed === Version.fieldDeadlines ? Version.valkey : needed;
}

export function isReadableVersion(version: number): boolean {
  return (version >= 1 && version <= Version.releasedEntries) || version === Version.valkey;
}

export const Opcode = {
  /** Valkey's note of slots on their way in. Redis uses the same byte for what modules attach to a key. */
  slotImport: 243,
  slotHint: 244,
  library: 245,
  draftFunction: 246,
  moduleData: 247,
  idle: 248,
  frequency: 249,
  auxiliary: 250,
  sizeHint: 251,
  deadline: 252,
  deadlineInSeconds: 253,
  database: 254,
  end: 255,
} as const;

export const ValueType = {
  string: 0,
  list: 1,
  set: 2,
  zsetWithTextScores: 3,
  hash: 4,
  zset: 5,
  draftModule: 6,
  module: 7,
  hashZipmap: 9,
  listZiplist: 10,
  setIntset: 11,
  zsetZiplist: 12,
  hashZiplist: 13,
  listOfZiplists: 14,
  stream1: 15,
  hashListpack: 16,
  zsetListpack: 17,
  listOfListpacks: 18,
  stream2: 19,
  setListpack: 20,
  stream3: 21,
  /** In Valkey's version only. */
  valkeyTimedHash: 22,
  draftTimedHash: 22,
  draftTimedHashListpack: 23,
  timedHash: 24,
  timedHashListpack: 25,
  stream4: 26,
  stream5: 27,
  array: 28,
} as const;

/** The bytes are damaged, or are not what they claim to be. */
export class RdbError extends Error {}

/** The bytes are sound, but hold something that this server cannot. */
export class UnsupportedRdbError extends RdbError {}

const MODULE_LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";

/** A module's type is nine letters of six bits each, and then ten bits of version. */
function moduleName(id: bigint): string {
  return Array.from({ length: 9 }, (_, at) => MODULE_LETTERS[Number((id >> BigInt(58 - 6 * at)) & 63n)]).join("");
}

export function unsupportedModule(id: bigint, part: "value" | "data"): RdbError {
  const name = moduleName(id);
  return unsupported(name === "vectorset" ? "a vector set" : `a module's ${part} (${name})`);
}

/** Names the feature behind a type byte that we do not read. */
export function unsupportedType(type: number): RdbError {
  if (type === ValueType.array) return unsupported("an array");
  if (type === Opcode.slotImport) return unsupported("a module's data on a key");
  if (type === Opcode.draftFunction) return unsupported("a function from a Redis 7.0 release candidate");
  return new RdbError(`unknown record type ${type}`);
}

function unsupported(what: string): UnsupportedRdbError {
  return new UnsupportedRdbError(`it holds ${what}, which Slotkeeper does not support`);
}
