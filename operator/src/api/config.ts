import { z } from "zod";
import { bytesOf } from "./quantity.ts";

const owned = (fix: string, names: string) => names.split(" ").map((name) => [name, fix] as const);

/** Directives that the operator sets or depends on, each with what to do instead. */
export const OWNED_DIRECTIVES: ReadonlyMap<string, string> = new Map([
  ...owned(
    "remove it",
    "port bind unixsocket daemonize supervised pidfile logfile include rename-command protected-mode " +
      "metrics-port cluster-enabled cluster-config-file cluster-port cluster-allow-replica-migration cluster-secret " +
      "cluster-secret-previous cluster-secret-required cluster-restart-hold syslog-ident",
  ),
  ...owned("use spec.singleShard", "cluster-allow-cross-slot-keys"),
  ...owned("use spec.expose", "cluster-outside-port cluster-outside-addresses"),
  ...owned("use spec.replicasPerShard", "replicaof slaveof"),
  ...owned("use spec.storage", "dir dbfilename appenddirname appendfilename"),
  ...owned("use spec.auth", "requirepass masterauth masteruser primaryauth primaryuser user aclfile"),
  ...owned(
    "use spec.tls",
    "tls-port tls-mode tls-cluster tls-replication tls-cert-file tls-key-file tls-key-file-pass tls-ca-cert-file " +
      "tls-ca-cert-dir tls-client-cert-file tls-client-key-file tls-client-key-file-pass",
  ),
  ...owned(
    "use spec.announce",
    "cluster-announce-ip cluster-announce-port cluster-announce-tls-port cluster-announce-bus-port " +
      "cluster-announce-hostname cluster-preferred-endpoint-type",
  ),
]);

type Scalar = string | number | boolean;

function refusal(name: string, value: Scalar): string | undefined {
  if (!/^[a-z][a-z0-9_-]*$/.test(name)) return "is not a directive name; use letters, digits and hyphens";
  const fix = OWNED_DIRECTIVES.get(name);
  if (fix) return `the operator sets this directive; ${fix}`;
  if (/\p{Cc}/u.test(String(value))) return "holds a line break or a control character; give one value on one line";
  return undefined;
}

/** The value as a server reads it: `true` is `yes`, and `1Gi` is its bytes. */
function directiveValue(value: Scalar): string {
  const text = String(value);
  if (/^(true|yes)$/i.test(text)) return "yes";
  if (/^(false|no)$/i.test(text)) return "no";
  return text.replace(/(?<=^| )[0-9.]+([KMGT]i|[kmgt]b)(?= |$)/gi, (size) => String(bytesOf(size) ?? size));
}

function normalize(written: Record<string, Scalar>, context: z.RefinementCtx): Record<string, string> {
  const directives = new Map<string, string>();
  for (const [key, value] of Object.entries(written)) {
    const name = key.toLowerCase();
    const message = directives.has(name) ? `${name} is given twice; keep one` : refusal(name, value);
    if (message) context.addIssue({ code: "custom", path: [key], message });
    directives.set(name, directiveValue(value));
  }
  return Object.fromEntries(directives);
}

/** `spec.config`. Parsed, it has lower-case names and one-line text values. */
export const configSchema = z
  .record(
    z.string(),
    z.union([z.string(), z.number(), z.boolean()], { error: 'is not one value; give text, a number, yes, no or ""' }),
  )
  .transform(normalize);
