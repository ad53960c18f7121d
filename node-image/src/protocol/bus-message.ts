import type { Copy } from "./copy.ts";
import type { SlotRange } from "./node-line.ts";

/** Node flags, as they travel in headers and gossip. */
export const NodeFlag = {
  primary: 0x001,
  replica: 0x002,
  suspected: 0x004,
  failed: 0x008,
  myself: 0x010,
  handshake: 0x020,
  noAddress: 0x040,
  meet: 0x080,
  migrateTo: 0x100,
  noFailover: 0x200,
  readsExtensions: 0x400,
} as const;

export const MessageFlag = {
  /** The sender is a primary that holds its writes for a failover, so its offset is final. */
  paused: 0x01,
  /** Asks for a vote although the primary has not failed. */
  forceVote: 0x02,
  extensions: 0x04,
} as const;

/** What makes an offset comparable with those of other histories. */
export type Lineage = Pick<Copy, "age"> & { readonly history: string };

/** What every message says about its sender. A replica gives its primary's `configEpoch` and `slots`. */
export interface Header {
  readonly sender: string;
  readonly currentEpoch: number;
  readonly configEpoch: number;
  readonly offset: number;
  /** Only from our own nodes. */
  readonly lineage?: Lineage | undefined;
  /** Ascending and merged. */
  readonly slots: readonly SlotRange[];
  readonly primaryId: string | undefined;
  /** Empty unless the sender announces one. */
  readonly ip: string;
  readonly port: number;
  readonly secondaryPort: number;
  readonly busPort: number;
  readonly flags: number;
  readonly clusterDown: boolean;
  readonly messageFlags: number;
}

/** A third node as the sender sees it. Times are Unix seconds, or 0 for none. */
export interface GossipEntry {
  readonly id: string;
  readonly pingSent: number;
  readonly pongReceived: number;
  readonly ip: string;
  readonly port: number;
  readonly secondaryPort: number;
  readonly busPort: number;
  readonly flags: number;
}

export type Extension =
  | { readonly type: "hostname"; readonly hostname: string }
  | { readonly type: "forgotten"; readonly id: string; readonly seconds: number };

export interface Heartbeat {
  readonly type: "ping" | "pong" | "meet";
  readonly header: Header;
  readonly gossip: readonly GossipEntry[];
  readonly extensions: readonly Extension[];
}

export interface Publication {
  readonly sharded: boolean;
  readonly channel: Buffer;
  readonly payload: Buffer;
}

/** Tells a node with an outdated view who owns these slots now. */
export interface Update {
  readonly type: "update";
  readonly header: Header;
  readonly ownerId: string;
  readonly ownerEpoch: number;
  readonly ownerSlots: readonly SlotRange[];
}

/** Everything that we send. */
export type Message =
  | Heartbeat
  | Update
  | { readonly type: "fail"; readonly header: Header; readonly failedId: string }
  | { readonly type: "publish"; readonly header: Header; readonly publication: Publication }
  | { readonly type: "vote-request" | "vote" | "failover-start"; readonly header: Header };

/** Everything that we may receive. Valkey's light form has no header: its sender is the link's peer. */
export type IncomingMessage =
  | Message
  | { readonly type: "publish"; readonly header: undefined; readonly publication: Publication }
  | { readonly type: "unknown"; readonly header: Header | undefined };

/** Text that is safe in a node line, where a space or a comma would start another field. */
export function isHostname(text: string): boolean {
  return /^[\w.-]{0,255}$/.test(text);
}

/** Redis also lets `cluster-announce-ip` hold a short DNS name. */
export function isAnnouncedIp(text: string): boolean {
  return /^[\w.:%-]{0,45}$/.test(text);
}
