import type { Move } from "./move.ts";

export type Stage = "connecting" | "copying" | "catching-up" | "handing-over" | "done" | "failed" | "cancelled";

/** What this process can tell of one move. Times are Unix milliseconds. */
export interface Report {
  readonly side: "source" | "target";
  readonly move: Move;
  readonly createdAt: number;
  updatedAt: number;
  heardAt: number;
  stage: Stage;
  /** Why it failed, or what it waits for. */
  reason: string;
  /** For how long the source held commands. */
  heldMs: number;
  /** The bytes that the target has yet to apply. */
  backlog(): number;
}

export function hasEnded({ stage }: Report): boolean {
  return stage === "done" || stage === "failed" || stage === "cancelled";
}
