import type { NamedSlot, Site } from "../lua/site.ts";
import { BOTTOM, type Frame } from "../lua/state.ts";
import type { Thread } from "../lua/thread.ts";
import { Box, LuaFunction, type Value } from "../lua/values.ts";

/** A frame of the script's own code, and where in it that stands. */
export interface Level {
  readonly frame: Frame;
  readonly site: Site;
}

/** The innermost first. */
export function levelsOf({ stack, site: innermost }: Thread): Level[] {
  const levels: Level[] = [];
  for (let [frame, site] = [stack.frame, innermost]; frame !== BOTTOM; { site, parent: frame } = frame)
    if (site.source === "@user_script" && frame.slots) levels.push({ frame, site });
  return levels;
}

/** In the order of their declaration, without those of the loops themselves. */
export function variablesOf({ frame, site }: Level): [string, Value][] {
  const variables: [string, Value][] = [];
  for (let variable: NamedSlot | undefined = site.scope; variable; variable = variable.previous) {
    const held = frame.slots![variable.slot];
    if (!variable.name.startsWith("(")) variables.unshift([variable.name, held instanceof Box ? held.value : held]);
  }
  return variables;
}

/** The name by which it was called, or else defined. */
export function nameOf({ frame: { args, site, parent, tailCalls } }: Level): string {
  const [callee] = args;
  if (site.crosses === 0 && site.key !== "?" && tailCalls === 0) return site.key;
  return (
    (callee instanceof LuaFunction ? callee.prototype?.name : undefined) ?? (parent === BOTTOM ? "top level" : "?")
  );
}
