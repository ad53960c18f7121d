import { isReadableVersion, Version } from "../../../node-image/src/protocol/rdb/format.ts";
import type { Engine } from "./platform.ts";

export interface Software {
  engine: Engine;
  version: string;
  /** Of a node of ours: the oldest of Redis's RDB versions that holds its data. */
  needs?: number;
  /** Our first release, which answers as Redis 7.0 and reads no more than Redis 7.2 writes. */
  isFirstRelease?: true;
}

export function softwareOf(info: ReadonlyMap<string, string>): Software {
  const [ours, valkey] = [info.get("slotkeeper_version"), info.get("valkey_version")];
  if (ours && info.get("redis_version")?.startsWith("7.0."))
    return { engine: "slotkeeper", version: ours, isFirstRelease: true };
  if (ours)
    return { engine: "slotkeeper", version: ours, needs: Number(info.get("rdb_version_needed") ?? Version.portable) };
  if (valkey) return { engine: "valkey", version: valkey };
  return { engine: "redis", version: info.get("redis_version") ?? "0" };
}

export function describeSoftware({ engine, version }: Software): string {
  return `${engine} ${version}`.trim();
}

export function isAtLeast({ version }: Software, major: number, minor = 0): boolean {
  const [ownMajor = 0, ownMinor = 0] = version.split(".").map((part) => Number.parseInt(part, 10));
  return ownMajor > major || (ownMajor === major && ownMinor >= minor);
}

/** The last RDB version that Redis and Valkey have in common. */
const COMMON_RDB = 11;

/** Major and minor release of Redis, and the RDB version that it brought. */
const REDIS_RDB = [
  [8, 8, 14],
  [8, 6, 13],
  [7, 4, 12],
  [7, 2, 11],
  [7, 0, 10],
] as const;

/** The RDB version of its snapshots, full syncs and MIGRATE payloads. */
function rdbWritten(software: Software): number {
  switch (software.engine) {
    case "slotkeeper":
      return software.needs ?? Version.portable;
    case "valkey":
      return isAtLeast(software, 9) ? 80 : COMMON_RDB;
    case "redis":
      return REDIS_RDB.find(([major, minor]) => isAtLeast(software, major, minor))?.[2] ?? 9;
  }
}

/** Whether it takes data that needs this version, given that field deadlines reach it in its own dialect. */
export function canHold(reader: Software, version: number): boolean {
  if (reader.engine === "slotkeeper") return reader.isFirstRelease ? version <= COMMON_RDB : isReadableVersion(version);
  if (reader.engine === "valkey") return version <= (isAtLeast(reader, 9) ? Version.fieldDeadlines : COMMON_RDB);
  return version <= rdbWritten(reader);
}

export function canRead(reader: Software, writer: Software): boolean {
  const written = rdbWritten(writer);
  if (reader.engine === "slotkeeper" || writer.engine === "slotkeeper") return canHold(reader, written);
  return written <= rdbWritten(reader) && (written <= COMMON_RDB || reader.engine === writer.engine);
}

export function describeMismatch(reader: Software, writer: Software): string {
  return `${describeSoftware(reader)} cannot read the RDB version ${rdbWritten(writer)} of ${describeSoftware(writer)}`;
}
