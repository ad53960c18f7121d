import type { Vocabulary } from "./template.ts";

export interface Family {
  /** Words beyond the common ones. */
  words: Vocabulary;
  /** Command syntax (see `compileTemplate`). One that starts with `*N` is N times as likely. */
  templates: string[];
  /** Commands that could block. They are sent inside MULTI, where they answer at once. */
  blocking?: string[];
  /** Commands whose effect is random or depends on the clock: for comparing a server with its own copy only. */
  unrepeatable?: string[];
}
