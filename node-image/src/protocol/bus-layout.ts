/** The byte layout of the cluster bus, unchanged since Redis 4.0. Integers are big-endian. */

export const SIGNATURE = 0x52436d62; // "RCmb"
export const VERSION = 1;
export const ID_BYTES = 40;
export const IP_BYTES = 46;
export const BITMAP_BYTES = 2048;

export const HEADER = {
  length: 4,
  version: 8,
  port: 10,
  type: 12,
  gossipCount: 14,
  currentEpoch: 16,
  configEpoch: 24,
  offset: 32,
  sender: 40,
  slots: 80,
  primaryId: 2128,
  ip: 2168,
  extensionCount: 2214,
  lineage: 2216,
  secondaryPort: 2246,
  busPort: 2248,
  flags: 2250,
  state: 2252,
  messageFlags: 2253,
  bytes: 2256,
} as const;

/**
 * Our own use of 28 of the header's reserved bytes, which stock nodes send as zeros and never read. An extension would
 * not do: only heartbeats carry those, and Redis 7.0 logs a warning for each that it does not know.
 */
export const LINEAGE = { history: 4, age: 24 } as const;
export const LINEAGE_TAG = 0x534b4831; // "SKH1"
export const LINEAGE_AGE = { none: 0xffffffff, never: 0xfffffffe } as const;

/** Valkey 8 sets this bit in the type of a message whose header stops after the gossip count. */
export const LIGHT_TYPE_BIT = 0x8000;
export const LIGHT_HEADER_BYTES = 16;

export const GOSSIP = {
  pingSent: 40,
  pongReceived: 44,
  ip: 48,
  port: 94,
  busPort: 96,
  flags: 98,
  secondaryPort: 100,
  bytes: 104,
} as const;

export const UPDATE = { ownerId: 8, slots: 48, bytes: 2096 } as const;
export const PUBLISH = { payloadLength: 4, channel: 8 } as const;
export const EXTENSION = { type: 4, payload: 8, alignment: 8 } as const;
export const EXTENSION_TYPE = { hostname: 0, forgotten: 2 } as const;

export const MESSAGE_TYPE = {
  ping: 0,
  pong: 1,
  meet: 2,
  fail: 3,
  publish: 4,
  "vote-request": 5,
  vote: 6,
  update: 7,
  "failover-start": 8,
  module: 9,
  "publish-shard": 10,
} as const;
