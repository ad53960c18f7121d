import type { Engine } from "./platform.ts";

export interface Software {
  engine: Engine;
  version: string;
}

export function softwareOf(info: ReadonlyMap<string, string>): Software {
  for (const engine of ["slotkeeper", "valkey"] as const) {
    const version = info.get(`${engine}_version`);
    if (version) return { engine, version };
  }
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
      return 10;
    case "valkey":
      return isAtLeast(software, 9) ? 80 : COMMON_RDB;
    case "redis":
      return REDIS_RDB.find(([major, minor]) => isAtLeast(software, major, minor))?.[2] ?? 9;
  }
}

export function canRead(reader: Software, writer: Software): boolean {
  const written = rdbWritten(writer);
  if (reader.engine === "slotkeeper") return written <= COMMON_RDB;
  return written <= rdbWritten(reader) && (written <= COMMON_RDB || reader.engine === writer.engine);
}

export function describeMismatch(reader: Software, writer: Software): string {
  return `${describeSoftware(reader)} cannot read the RDB version ${rdbWritten(writer)} of ${describeSoftware(writer)}`;
}
