import { createSecureContext } from "node:tls";
import { z } from "zod";
import type { RedisClusterSpec } from "../api/index.ts";
import { parseManifest, readDocuments } from "../api/manifest.ts";
import type { Tls } from "../topology/platform.ts";
import { findServerProgram } from "./server-program.ts";
import type { LocalSettings } from "./settings.ts";

export interface LocalManifest {
  readonly name: string;
  readonly settings: LocalSettings;
}

const named = z.object({ name: z.string() });
const values = z.record(z.string(), z.unknown()).nullish();
const secretDocument = z.object({ kind: z.literal("Secret"), metadata: named, data: values, stringData: values });
const asksForAuth = z.object({ kind: z.literal("RedisCluster"), spec: z.object({ auth: z.object({}) }) });

/**
 * Reads a manifest for this machine. The Secrets that it names are documents of the same file,
 * and clients need a password only if it has `spec.auth`.
 */
export async function localManifest(
  bytes: Uint8Array,
  file: string,
  server: string | undefined,
): Promise<LocalManifest> {
  const { metadata, spec } = parseManifest(bytes, file);
  const documents = readDocuments(bytes, file);
  const secrets = new Secrets(file, documents);
  const authenticated = spec.auth.enabled && documents.some((document) => asksForAuth.safeParse(document).success);
  const adoptSecret = spec.bootstrap?.adopt?.secretName;
  const settings: LocalSettings = {
    spec,
    program: await findServerProgram(spec.engine, server),
    auth: authenticated ? authOf(spec, secrets) : undefined,
    tls: spec.tls && tlsOf(spec.tls.secretName, secrets),
    adoptLogin: adoptSecret
      ? { username: secrets.optional(adoptSecret, "username"), password: secrets.required(adoptSecret, "password") }
      : undefined,
    backup: await backupOf(spec, secrets),
  };
  return { name: metadata.name, settings };
}

function authOf({ auth }: RedisClusterSpec, secrets: Secrets): LocalSettings["auth"] {
  return {
    password: auth.secretName && secrets.required(auth.secretName, "password"),
    users: auth.users.map(({ name, rules, secretName }) => ({
      name,
      rules,
      passwords: [secrets.required(secretName, "password")],
    })),
  };
}

function tlsOf(secret: string, secrets: Secrets): Tls {
  const pem = (key: string) => secrets.required(secret, key);
  const tls = { ca: pem("ca.crt"), cert: pem("tls.crt"), key: pem("tls.key") };
  try {
    createSecureContext(tls);
  } catch (error) {
    throw secrets.problem(`the Secret ${secret} has no usable certificate and key (${(error as Error).message})`);
  }
  return tls;
}

async function backupOf({ bootstrap }: RedisClusterSpec, secrets: Secrets): Promise<LocalSettings["backup"]> {
  if (!bootstrap?.fromBackup) return undefined;
  const { name, s3 } = bootstrap.fromBackup;
  if (!s3) throw secrets.problem("spec.bootstrap.fromBackup names a resource, which only Kubernetes has; add its s3");
  const credentials =
    s3.secretName === undefined
      ? undefined
      : {
          accessKeyId: secrets.required(s3.secretName, "AWS_ACCESS_KEY_ID"),
          secretAccessKey: secrets.required(s3.secretName, "AWS_SECRET_ACCESS_KEY"),
          sessionToken: secrets.optional(s3.secretName, "AWS_SESSION_TOKEN"),
        };
  const { S3Storage } = await import("../backup/index.ts");
  return { name, storage: new S3Storage({ ...s3, credentials }) };
}

class Secrets {
  readonly #file: string;
  readonly #secrets: z.output<typeof secretDocument>[];

  constructor(file: string, documents: unknown[]) {
    this.#file = file;
    this.#secrets = documents.flatMap((document) => secretDocument.safeParse(document).data ?? []);
  }

  optional(name: string, key: string): string | undefined {
    const secret = this.#secrets.find(({ metadata }) => metadata.name === name);
    if (!secret)
      throw this.problem(`the Secret ${name} is missing; outside Kubernetes, add it to this file after a ---`);
    const plain = secret.stringData?.[key];
    const value = plain ?? secret.data?.[key];
    if (value === undefined) return undefined;
    if (typeof value !== "string") throw this.problem(`${key} in the Secret ${name} is not text; put it in quotes`);
    if (plain !== undefined) return value;
    if (!z.base64().safeParse(value.replace(/\s/g, "")).success) {
      throw this.problem(`data.${key} in the Secret ${name} is not base64; move plain text to stringData`);
    }
    return Buffer.from(value, "base64").toString();
  }

  required(name: string, key: string): string {
    const value = this.optional(name, key);
    if (!value) throw this.problem(`the Secret ${name} has no ${key}; add it under stringData`);
    return value;
  }

  problem(text: string): Error {
    return new Error(`${this.#file}: ${text}`);
  }
}
