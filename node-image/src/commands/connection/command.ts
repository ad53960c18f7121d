import { CATEGORIES } from "../../engine/acl/request.ts";
import type { ClientCall } from "../../engine/client-call.ts";
import { type Command, Flag, SHOWN_FLAGS } from "../../engine/command.ts";
import { fail, SYNTAX_ERROR } from "../../engine/errors.ts";
import type { KeySpec } from "../../engine/key-specs.ts";
import { helpFor } from "../../engine/table.ts";
import { Frame } from "../../protocol/frame.ts";
import { matchesGlob } from "../../protocol/glob.ts";
import type { AdminSpec, Parts } from "../parts.ts";
import { answering, mapOf, NULL, setOf, type Value } from "./replies.ts";
import { manualOf } from "../manual/index.ts";
import type { Argument } from "../manual/syntax.ts";

type Needs = Pick<Parts, "commands">;

function statuses(words: readonly string[]): Value {
  return setOf(words.map((word) => (reply) => reply.status(word)));
}

function describeBegin(begin: KeySpec["begin"]): Value {
  if (begin.type === "index") return { index: begin.index };
  return begin.type === "keyword" ? { keyword: begin.keyword, startfrom: begin.startFrom } : {};
}

function describeFind(find: KeySpec["find"]): Value {
  if (find.type === "range") return { lastkey: find.lastKey, keystep: find.step, limit: find.limit };
  return find.type === "keynum" ? { keynumidx: find.countIndex, firstkey: find.firstKey, keystep: find.step } : {};
}

function describeKeySpec({ notes, flags, begin, find }: KeySpec): Value {
  return {
    ...(notes === undefined ? {} : { notes }),
    flags: statuses(flags.split(" ")),
    begin_search: { type: begin.type, spec: describeBegin(begin) },
    find_keys: { type: find.type, spec: describeFind(find) },
  };
}

function describe(command: Command): Value {
  const { spec, categories } = command;
  const subcommands = [...command.subcommands.values()].map(describe);
  return [
    command.name,
    command.arity,
    statuses(Object.entries(Flag).flatMap(([name, bit]) => (command.flags & bit & SHOWN_FLAGS ? [name] : []))),
    command.firstKey,
    command.lastKey,
    command.keyStep,
    statuses(CATEGORIES.filter((name) => categories.has(name)).map((name) => `@${name}`)),
    setOf(spec.tips ? spec.tips.split(" ") : []),
    setOf((spec.keys ?? []).map(describeKeySpec)),
    subcommands.length > 0 ? subcommands : setOf([]),
  ];
}

/** The commands that the arguments name, or without any, all of them. */
function chosen(call: ClientCall, node: Needs): (Command | undefined)[] {
  const { commands } = node;
  return call.count > 2 ? call.texts(2).map((name) => commands.named(name)) : [...commands.byName.values()];
}

const info = answering<Needs>((call, node) =>
  chosen(call, node).map((command) => (command ? describe(command) : NULL)),
);

/** Each key takes the next of the command's key specifications, for as long as there are more. */
function describeArguments(list: readonly Argument[], nextKeySpec: () => number): Value {
  return list.map(({ name, type, token, flags, arguments: parts }) => ({
    name,
    type,
    ...(!parts && { display_text: name }),
    ...(type === "key" && { key_spec_index: nextKeySpec() }),
    ...(token !== undefined && { token }),
    ...(flags.length > 0 && { flags: statuses(flags) }),
    ...(parts && { arguments: describeArguments(parts, nextKeySpec) }),
  }));
}

function docs(commands: readonly (Command | undefined)[]): Value {
  function documentation(command: Command): Value {
    const { spec, group, subcommands } = command;
    const manual = manualOf(command);
    let keys = 0;
    const nextKeySpec = (): number => Math.min(keys++, (spec.keys?.length ?? 1) - 1);
    return {
      summary: manual.summary,
      group,
      ...(manual.arguments.length > 0 && { arguments: describeArguments(manual.arguments, nextKeySpec) }),
      ...(subcommands.size > 0 && { subcommands: docs([...subcommands.values()]) }),
    };
  }
  return mapOf(commands.flatMap((command) => (command ? [[command.name, documentation(command)] as const] : [])));
}

function listFilter(call: ClientCall): (command: Command) => boolean {
  if (call.count === 2) return () => true;
  if (call.count !== 5 || !call.is(2, "FILTERBY")) fail(SYNTAX_ERROR);
  const value = call.text(4).toLowerCase();
  if (call.is(3, "ACLCAT")) return ({ categories }) => categories.has(value);
  if (call.is(3, "PATTERN")) return ({ name }) => matchesGlob(value, name);
  return call.is(3, "MODULE") ? () => false : fail(SYNTAX_ERROR);
}

function list(call: ClientCall, node: Needs): Value {
  const all = [...node.commands.byName.values()].flatMap((one) => [one, ...one.subcommands.values()]);
  return all.filter(listFilter(call)).map(({ name }) => name);
}

function keysOfExample(call: ClientCall, node: Needs): { name: string; flags: string[] }[] {
  const frame = new Frame().load(call.texts(2));
  const command = node.commands.find(frame) ?? fail("ERR Invalid command specified");
  if (!command.spec.keys || command.routesByChannel) fail("ERR The command has no key arguments");
  if (!command.accepts(frame.count)) fail("ERR Invalid number of arguments specified for command");
  const keys = command.keysOf(frame);
  if (keys.length === 0 && !(command.flags & Flag.no_mandatory_keys))
    fail("ERR Invalid arguments specified for command");
  return keys.map(({ index, flags }) => ({ name: frame.text(index), flags: flags.split(" ") }));
}

const common = { flags: "loading stale", acl: "connection" };
const unordered = { ...common, tips: "nondeterministic_output_order" };
const subcommands: readonly AdminSpec<Needs>[] = [
  {
    name: "info",
    arity: -2,
    ...unordered,
    summary: "Shows the arity, flags and keys of some commands, or all.",
    run: info,
  },
  {
    name: "docs",
    arity: -2,
    ...unordered,
    summary: "Shows the group, summary and arguments of some commands, or all.",
    run: answering((call, node) => docs(chosen(call, node))),
  },
  {
    name: "list",
    arity: -2,
    ...unordered,
    summary: "Lists names, optionally with FILTERBY ACLCAT, PATTERN or MODULE.",
    run: answering(list),
  },
  {
    name: "count",
    arity: 2,
    ...common,
    summary: "Counts the commands.",
    run: answering((_, node) => node.commands.byName.size),
  },
  {
    name: "getkeys",
    arity: -3,
    ...common,
    summary: "Picks the keys out of a whole command.",
    run: answering((call, node) => keysOfExample(call, node).map(({ name }) => name)),
  },
  {
    name: "getkeysandflags",
    arity: -3,
    ...common,
    summary: "Picks the keys out of a whole command, with what it does to each.",
    run: answering((call, node) => keysOfExample(call, node).map(({ name, flags }) => [name, statuses(flags)])),
  },
];

export const commandCommand: AdminSpec<Needs> = {
  name: "command",
  arity: -1,
  ...unordered,
  run: info,
  subcommands: [...subcommands, helpFor("command", subcommands, "connection")],
};
