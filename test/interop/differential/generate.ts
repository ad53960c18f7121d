import { differsOnPurpose, isUnrepeatable } from "./exclusions.ts";
import { bitmaps } from "./families/bitmaps.ts";
import { geo } from "./families/geo.ts";
import { hashes } from "./families/hashes.ts";
import { hyperLogLog } from "./families/hyperloglog.ts";
import { keys } from "./families/keys.ts";
import { lists } from "./families/lists.ts";
import { sets } from "./families/sets.ts";
import { sort } from "./families/sort.ts";
import { sortedSets } from "./families/sorted-sets.ts";
import { streams } from "./families/streams.ts";
import { strings } from "./families/strings.ts";
import { transactions } from "./families/transactions.ts";
import { valkeyForms } from "./families/valkey-forms.ts";
import { Random } from "./random.ts";
import { type Command, compileTemplate } from "./template.ts";
import { BAD_ARGUMENTS, common } from "./vocabulary.ts";

const families = {
  strings,
  bitmaps,
  keys,
  hyperloglog: hyperLogLog,
  geo,
  transactions,
  hashes,
  lists,
  sets,
  "sorted-sets": sortedSets,
  streams,
  sort,
  "valkey-forms": valkeyForms,
};

export type FamilyName = keyof typeof families;
export const FAMILY_NAMES = Object.keys(families) as FamilyName[];

/** Where the two servers differ we follow Redis, so Valkey judges only well-formed commands, by replies and data. */
export const isForValkey = (family: FamilyName) => family === "valkey-forms";

const SPOILED_SHARE = 0.12;

/**
 * At least `count` commands of one family, some with bad arguments. None blocks, and no transaction stays open.
 * With `unrepeatable`, SPOP and `XADD *` join in, so two independent servers no longer end up alike.
 */
export function generateCommands(name: FamilyName, seed: number, count: number, { unrepeatable = false } = {}) {
  const family = families[name];
  const random = new Random(seed);
  const compile = (templates: string[], blocks: boolean) =>
    templates.flatMap((template) => {
      const [, weight = "1", syntax] = /^(?:\*(\d+) )?(.*)$/.exec(template)!;
      const expand = compileTemplate(syntax!, { ...common, ...family.words });
      return Array.from({ length: Number(weight) }, () => ({ expand, blocks }));
    });
  const choices = [
    ...compile(family.templates, false),
    ...compile(family.blocking ?? [], true),
    ...compile(unrepeatable ? (family.unrepeatable ?? []) : [], false),
  ];

  const commands: Command[] = [];
  while (commands.length < count) {
    if (commands.length % 100 === 0) commands.push(["SET", "{t}text", "text"], ["DEL", "{t}none"]);
    const { expand, blocks } = random.pick(choices);
    const valid = expand(random, commands.length);
    const command = random.chance(SPOILED_SHARE) && !isForValkey(name) ? spoil(valid, random) : valid;
    if (differsOnPurpose(name, command) || (!unrepeatable && isUnrepeatable(command))) continue;
    commands.push(...(blocks ? [["MULTI"], command, ["EXEC"]] : [command]));
  }
  return [...commands, ["DISCARD"], ["UNWATCH"]];
}

/** Drops, adds, repeats or replaces one argument. */
function spoil(command: Command, random: Random): Command {
  const position = random.int(1, command.length);
  switch (random.int(0, 5)) {
    case 0:
      return command.toSpliced(position, 1);
    case 1:
      return command.slice(0, position);
    case 2:
      return command.toSpliced(position, 0, random.pick(BAD_ARGUMENTS));
    case 3:
      return [...command, command.at(-1)!];
    default:
      return command.toSpliced(position, 1, random.pick(BAD_ARGUMENTS));
  }
}
