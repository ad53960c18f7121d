import type { Engine } from "../engine/engine.ts";
import type { Basics, Seams } from "../engine/seams.ts";

/** What scripts need of the node: they admit and run commands as the dispatcher does. */
export type ScriptingHost = Basics &
  Omit<Seams, "scripting"> &
  Pick<
    Engine,
    | "access"
    | "busy"
    | "outbox"
    | "clients"
    | "commands"
    | "diagnostics"
    | "dispatcher"
    | "memory"
    | "pause"
    | "propagation"
  >;
