import { posix } from "node:path";
import { z } from "zod";
import { SLOT_COUNT } from "../../../node-image/src/protocol/slots.ts";
import { BadBackupError } from "./errors.ts";
import { ownersBySlot } from "./layout.ts";
import { MissingFileError, type BackupStorage } from "./storage.ts";

export const MANIFEST_FILE = "manifest.json";
export const MANIFEST_FORMAT = "slotkeeper-backup";
export const MANIFEST_VERSION = 1;
export const SHARD_FILE = /^shard-\d+\.rdb$/;

/** Far above a manifest of 1,000 shards that lists every slot apart. */
const LARGEST_MANIFEST_BYTES = 4 * 1024 * 1024;

const slot = z.int().min(0).lt(SLOT_COUNT);

const shardSchema = z.object({
  file: z.string().regex(SHARD_FILE),
  /** Inclusive ranges. Keys of other slots in the file are leftovers, and are not restored. */
  slots: z.array(z.tuple([slot, slot])),
  bytes: z.int().min(0),
  sha256: z.string().regex(/^[0-9a-f]{64}$/),
  source: z.object({ id: z.string(), role: z.enum(["primary", "replica"]) }),
});

const headerSchema = z.object({ format: z.literal(MANIFEST_FORMAT), version: z.int() });

const manifestSchema = headerSchema.extend({
  startedAt: z.iso.datetime(),
  completedAt: z.iso.datetime(),
  shards: z.array(shardSchema),
});

export type BackupManifest = z.output<typeof manifestSchema>;
export type ShardBackup = z.output<typeof shardSchema>;

export function checkBackupName(name: string): void {
  if (name.split("/").every((part) => /^[A-Za-z0-9][-A-Za-z0-9._]*$/.test(part))) return;
  throw new BadBackupError(`${JSON.stringify(name)} is not a backup's name; use letters, digits, dots and hyphens`);
}

export function totalBytes(manifest: BackupManifest): number {
  return manifest.shards.reduce((sum, shard) => sum + shard.bytes, 0);
}

export async function writeManifest(
  storage: BackupStorage,
  name: string,
  manifest: BackupManifest,
  signal?: AbortSignal,
): Promise<void> {
  await storage.write(`${name}/${MANIFEST_FILE}`, [Buffer.from(`${JSON.stringify(manifest, null, 2)}\n`)], signal);
}

/** The manifest of a complete backup, or undefined when the backup is absent or was never finished. */
export async function findBackup(
  storage: BackupStorage,
  name: string,
  signal?: AbortSignal,
): Promise<BackupManifest | undefined> {
  const path = posix.join(name, MANIFEST_FILE);
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  try {
    for await (const chunk of storage.read(path, signal)) {
      bytes += chunk.length;
      if (bytes > LARGEST_MANIFEST_BYTES)
        throw new BadBackupError(`${storage.locate(path)} is too large for a manifest`);
      chunks.push(chunk);
    }
  } catch (error) {
    if (error instanceof MissingFileError) return undefined;
    throw error;
  }
  return parseManifest(new TextDecoder().decode(Buffer.concat(chunks)), storage.locate(path));
}

function parseManifest(text: string, location: string): BackupManifest {
  const refuse = (cause: string) => new BadBackupError(`${location} ${cause}`);
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    throw refuse("is damaged: it is not JSON");
  }
  const header = headerSchema.safeParse(json);
  if (!header.success) throw refuse("is not the manifest of a Slotkeeper backup");
  if (header.data.version !== MANIFEST_VERSION) {
    throw refuse(
      `has format version ${header.data.version}, and this Slotkeeper reads ${MANIFEST_VERSION}; upgrade it`,
    );
  }
  const { data: manifest, error } = manifestSchema.safeParse(json);
  if (error) throw refuse(`is damaged: ${error.issues.map(({ path }) => path.join(".")).join(", ")} is not valid`);
  const wrong = ownersBySlot(manifest.shards).indexOf(-1);
  if (wrong >= 0) throw refuse(`is damaged: slot ${wrong} is not in exactly one of its shards`);
  return manifest;
}
