import type { Outcome } from "./act/actor.ts";
import type { PassPlan } from "./plan/plan.ts";
import type { Platform, Snapshot } from "./platform.ts";
import type { ClusterStatus } from "./status.ts";

/** The part of a pino logger that is used. */
export type Log = Record<"debug" | "info" | "warn", (fields: object, message: string) => void>;

/** Tells the log and the platform what each pass did, leaving out what the pass before it already told. */
export class Journal {
  readonly #platform: Platform;
  readonly #log: Log | undefined;
  #told = new Set<string>();

  constructor(platform: Platform, log: Log | undefined) {
    this.#platform = platform;
    this.#log = log;
  }

  /** Returns whether there was any news. */
  write(plan: PassPlan, outcomes: readonly Outcome[], status: ClusterStatus): boolean {
    const told = new Set<string>();
    let news = false;
    const isNews = (text: string) => {
      const fresh = !this.#told.has(text) && !told.has(text);
      told.add(text);
      news ||= fresh;
      return fresh;
    };
    const { phase } = status;
    for (const { step, text, event, error } of outcomes) {
      if (!isNews(error ? `${text}: ${error}` : text)) continue;
      if (error)
        this.#log?.[step.kind === "restart" ? "info" : "warn"]({ phase, step: step.kind, error }, `${text} failed`);
      else this.#log?.info({ phase, step: step.kind }, text);
      if (event && !error) this.#platform.emit({ ...event, message: text });
    }
    for (const event of phase === "Paused" ? [] : plan.events) {
      this.#log?.[event.type === "Warning" ? "warn" : "info"]({ phase }, event.message);
      this.#platform.emit(event);
    }
    for (const message of status.blockers.filter((text) => isNews(`blocked: ${text}`))) {
      this.#log?.warn({ phase }, message);
      this.#platform.emit({ type: "Warning", reason: "Blocked", message });
    }
    const taken = new Set(plan.steps.map(({ text }) => text));
    for (const { text } of plan.activities) if (!taken.has(text) && isNews(text)) this.#log?.debug({ phase }, text);
    const { status: ready, message } = status.conditions.Ready;
    // An operator that starts up beside a healthy cluster has nothing to announce.
    if (ready && isNews(message) && this.#told.size > 0)
      this.#platform.emit({ type: "Normal", reason: "Ready", message });
    this.#told = told;
    return news;
  }
}

/** A node's error may quote the command that it refused. */
export function withoutSecrets(text: string, { access, desired }: Snapshot): string {
  const adopted = desired.bootstrap?.kind === "adopt" ? desired.bootstrap.login?.password : undefined;
  const passwords = [access.operator, access.replication, ...access.users.map((user) => user.passwords)].flat();
  const secrets = [...passwords, access.clusterSecret, adopted].filter((secret): secret is string => Boolean(secret));
  const redacted = secrets.reduce((rest, secret) => rest.replaceAll(secret, "(hidden)"), text);
  return redacted.replace(/#[0-9a-f]{64}/g, "#(hidden)");
}
