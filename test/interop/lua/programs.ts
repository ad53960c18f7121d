import { Random } from "../differential/random.ts";
import { damagedProgram, languageProgram } from "./language.ts";
import {
  codecProgram,
  formatProgram,
  libraryProgram,
  patternProgram,
  replyProgram,
  tableProgram,
} from "./libraries.ts";

const WRITERS = {
  language: languageProgram,
  syntax: damagedProgram,
  tables: tableProgram,
  libraries: libraryProgram,
  formats: formatProgram,
  patterns: patternProgram,
  codecs: codecProgram,
  replies: replyProgram,
};

export type Kind = keyof typeof WRITERS;
export const KINDS = Object.keys(WRITERS) as Kind[];

/** A Lua script, always the same for a seed. */
export function programOf(kind: Kind, seed: number): string {
  return WRITERS[kind](new Random(seed));
}
