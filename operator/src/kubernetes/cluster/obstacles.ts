import { reasonOf } from "../../../../node-image/src/protocol/thrown.ts";
import { ManifestError } from "../../api/validate.ts";
import { ApiError } from "../client/transport.ts";
import { Blocked } from "../secrets.ts";

/** Something on the Kubernetes side that keeps the cluster from matching its spec. */
export interface Obstacle {
  reason: string;
  message: string;
}

/** A conflict means that the cache was behind. The watch then brings another pass, and nobody need be told. */
export const isConflict = (error: unknown) => error instanceof ApiError && error.code === 409;

/** What one pass ran into. */
export class Obstacles {
  readonly list: Obstacle[] = [];

  add(reason: string, message: string): void {
    if (!this.list.some((known) => known.message === message)) this.list.push({ reason, message });
  }

  note(reason: string, error: unknown): void {
    if (error instanceof ManifestError) for (const line of error.message.split("\n")) this.add("InvalidSpec", line);
    else if (error instanceof ApiError) this.add(reason, `Kubernetes refused a request: ${error.message}`);
    else this.add(reason, reasonOf(error));
  }

  /** Runs a step whose failure must not keep the others, or a repair, from running. */
  async attempt(reason: string, step: () => Promise<void>): Promise<void> {
    try {
      await step();
    } catch (error) {
      if (!isConflict(error)) this.note(reason, error);
    }
  }
}

/** Whether trying again cannot help until a person has acted, which a watch will report. */
export const needsPerson = (error: unknown) => error instanceof Blocked || error instanceof ManifestError;
