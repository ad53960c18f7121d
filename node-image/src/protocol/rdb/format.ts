/** The numbers of the RDB format, and its two kinds of error. */

/** The version that we write: the newest that every stock server from Redis 7.0 on accepts. */
export const WRITTEN_VERSION = 10;
export const VALKEY_VERSION = 80;

export function isReadableVersion(version: number): boolean {
  return (version >= 1 && version <= 12) || version === VALKEY_VERSION;
}

export const Opcode = {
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
} as const;

/** The bytes are damaged, or are not what they claim to be. */
export class RdbError extends Error {}

/** The bytes are sound, but hold something that this server cannot. */
export class UnsupportedRdbError extends RdbError {}

/** Names the feature behind a type byte that we do not read. */
export function unsupportedType(type: number): RdbError {
  if (type === ValueType.module || type === ValueType.draftModule) return unsupported("a module's value");
  if (type >= 22 && type <= 25) return unsupported("a hash with field expiry");
  if (type === Opcode.moduleData) return unsupported("a module's data");
  if (type === Opcode.draftFunction) return unsupported("a function from a Redis 7.0 release candidate");
  return new RdbError(`unknown record type ${type}`);
}

function unsupported(what: string): UnsupportedRdbError {
  return new UnsupportedRdbError(`it holds ${what}, which Slotkeeper does not support`);
}
