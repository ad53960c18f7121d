import type { Frame } from "../../protocol/frame.ts";
import { type Command, Flag } from "../command.ts";
import type { CommandTable } from "../table.ts";
import { ANY_DATABASE, type Catalog, READ, type Request, type Selector, WRITE } from "./selector.ts";

/** In the order in which ACL CAT and COMMAND list them. */
export const CATEGORIES =
  `keyspace read write set sortedset list hash string array bitmap hyperloglog geo stream pubsub admin
  fast slow blocking dangerous connection transaction scripting`.split(/\s+/);

/** Rules use a command's own name, whatever `rename-command` made of it. */
export function catalogOf({ all }: CommandTable): Catalog {
  return {
    hasCategory: (name) => CATEGORIES.includes(name),
    hasSubcommands(name) {
      const command = all.find((candidate) => candidate.name === name);
      return command && command.subcommands.size > 0;
    },
  };
}

const needsByFlags = new Map<string, number>();

function needsOf(keyFlags: string): number {
  let needs = needsByFlags.get(keyFlags);
  if (needs === undefined) {
    needs = (keyFlags.includes("access") ? READ : 0) | (/insert|update|delete/.test(keyFlags) ? WRITE : 0);
    needsByFlags.set(keyFlags, needs);
  }
  return needs;
}

/** Unsubscribing is always allowed. */
function channelsOf(frame: Frame, { name, flags }: Command): string[] {
  if (!(flags & Flag.pubsub)) return [];
  if (/^s?publish$/.test(name)) return [frame.text(1)];
  return /^[ps]?subscribe$/.test(name) ? frame.texts(1) : [];
}

/** ANY_DATABASE stands for all of them. */
function databasesOf(frame: Frame, command: Command, selected: number): number[] {
  const numberAt = (index: number): number => Number(frame.text(index));
  if (command.name === "select" || command.name === "swapdb") return frame.texts(1).map(Number);
  if (/^(flushall|trimslots|cluster\|(flushslot|migrat.*|.*slotmigrations))$/.test(command.name)) return [ANY_DATABASE];
  if (command.name === "move") return [selected, numberAt(2)];
  if (command.name === "copy")
    return [selected, ...frame.texts().flatMap((_, at) => (at > 3 && frame.is(at - 1, "DB") ? [numberAt(at)] : []))];
  return command.flags & (Flag.readonly | Flag.write) || command.name === "watch" ? [selected] : [];
}

/**
 * Decides the usual case without allocating: an allowed command whose keys lie at fixed places, under plain prefixes.
 * False means only that the full check must decide.
 */
export function isPlainlyAllowed(selector: Selector, frame: Frame, command: Command): boolean {
  if (!selector.allowsOutright(command) || !selector.hasAllDatabases) return false;
  if (command.flags & Flag.pubsub) return selector.hasAllChannels;
  const specs = command.spec.keys;
  if (specs === undefined || selector.hasAllKeys) return true;
  if (command.flags & Flag.movablekeys) return false;
  let needs = 0;
  for (let i = 0; i < specs.length; i++) needs |= needsOf(specs[i]!.flags);
  const last = command.lastKey < 0 ? frame.count + command.lastKey : command.lastKey;
  for (let index = command.firstKey; index <= last; index += command.keyStep) {
    if (!selector.allowsByPrefix(frame.bytes, frame.start(index), frame.end(index), needs)) return false;
  }
  return true;
}

export function requestOf(frame: Frame, command: Command, selected = 0): Request {
  const keys = command.routesByChannel ? [] : command.keysOf(frame);
  return {
    command,
    firstArgument: () => (frame.count > 1 ? frame.text(1) : undefined),
    keys: keys.map(({ index, flags }) => ({ name: frame.text(index), needs: needsOf(flags) })),
    databases: () => databasesOf(frame, command, selected),
    channels: channelsOf(frame, command),
    channelsArePatterns: command.name === "psubscribe",
  };
}
