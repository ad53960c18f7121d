import { type FamilyName, generateCommands, isForValkey } from "./generate.ts";
import type { Observation, Observer } from "./observe.ts";
import type { Command } from "./template.ts";

export interface Run {
  family: FamilyName;
  seed: number;
  count: number;
}

const LIMITS = [
  "hash-max-listpack-entries",
  "zset-max-listpack-entries",
  "set-max-intset-entries",
  "set-max-listpack-entries",
];

/** Odd seeds speak RESP3. Every other pair of seeds has tiny packing limits, so that large encodings get as much use. */
function variantOf(seed: number): { protocol: 2 | 3; settings: string[] } {
  const tiny = (seed & 2) !== 0;
  const settings = LIMITS.flatMap((limit) => [limit, tiny ? "3" : "128"]);
  return { protocol: seed & 1 ? 3 : 2, settings: [...settings, "stream-node-max-entries", tiny ? "4" : "100"] };
}

interface Difference {
  aspect: keyof Observation;
  /** How many of the commands it takes to show it. */
  needed: number;
  ours: string;
  stock: string;
}

/** We tell replicas of redeliveries, and of a new consumer on its own. All that Redis sends must still be there, in order. */
function withoutExtras(ours: Command[], stock: Command[]): Command[] {
  const isAboutGroups = ([name]: Command) => name === "XGROUP" || name === "XCLAIM";
  if (!ours.some(isAboutGroups)) return ours;
  let matched = 0;
  return ours.filter((command) => {
    const isShared = command.join() === stock[matched]?.join();
    if (isShared) matched++;
    return isShared || !(isAboutGroups(command) || command[0] === "MULTI" || command[0] === "EXEC");
  });
}

const ASPECTS = ["replies", "data", "events", "propagated"] as const;

function firstDifference(family: FamilyName, all: Observation, stock: Observation): Difference | undefined {
  const ours = { ...all, propagated: withoutExtras(all.propagated, stock.propagated) };
  for (const aspect of ASPECTS.slice(0, isForValkey(family) ? 2 : 4)) {
    const [left, right] = [ours, stock].map((seen) =>
      (aspect === "data" ? Object.entries(seen.data) : seen[aspect]).map((item) => JSON.stringify(item)),
    ) as [string[], string[]];
    for (let at = 0; at < Math.max(left.length, right.length); at++) {
      if (left[at] === right[at]) continue;
      const needed = aspect === "replies" ? at + 1 : ours.replies.length;
      return { aspect, needed, ours: left[at] ?? "nothing", stock: right[at] ?? "nothing" };
    }
  }
  return undefined;
}

/** Runs one sequence on both servers. Describes the first difference, with a short sequence that shows it. */
export async function compare(ours: Observer, stock: Observer, run: Run): Promise<string | undefined> {
  const { protocol, settings } = variantOf(run.seed);
  const differ = async (commands: Command[]) =>
    firstDifference(
      run.family,
      ...(await Promise.all([ours.run(commands, protocol, settings), stock.run(commands, protocol, settings)])),
    );

  const generated = generateCommands(run.family, run.seed, run.count);
  const found = await differ(generated);
  if (!found) return undefined;
  const [commands, difference] = await shrink(generated.slice(0, found.needed), found, differ);
  return [
    `${run.family}, seed ${run.seed}, ${run.count} commands, RESP${protocol}: ${difference.aspect} differ after`,
    ...commands.slice(-30).map((command) => `  ${clip(command.map(quote).join(" "), 0)}`),
    ...sideBySide(difference),
  ].join("\n");
}

const MOST_SHRINK_ATTEMPTS = 250;

/** Removes ever smaller runs of commands for as long as some difference remains. */
async function shrink(
  commands: Command[],
  difference: Difference,
  differ: (commands: Command[]) => Promise<Difference | undefined>,
): Promise<[Command[], Difference]> {
  let steps = groupBlockingSteps(commands);
  let attempts = 0;
  for (let width = Math.ceil(steps.length / 2); width >= 1; width = width === 1 ? 0 : Math.ceil(width / 2)) {
    for (let at = 0; at < steps.length && attempts < MOST_SHRINK_ATTEMPTS; attempts++) {
      const fewer = steps.toSpliced(at, width);
      const remaining = await differ(fewer.flat());
      if (remaining) [steps, difference] = [fewer, remaining];
      else at += width;
    }
  }
  return [steps.flat(), difference];
}

/** Keeps MULTI with the command after it, which might block on its own. */
function groupBlockingSteps(commands: Command[]): Command[][] {
  const steps: Command[][] = [];
  commands.forEach((command, at) => {
    const isInside = commands[at - 1]?.[0] === "MULTI" || commands[at - 2]?.[0] === "MULTI";
    if (isInside) steps.at(-1)!.push(command);
    else steps.push([command]);
  });
  return steps;
}

const quote = (argument: string) => (/^[!-~]+$/.test(argument) ? argument : JSON.stringify(argument));

const clip = (text: string, from: number) =>
  (from > 0 ? "..." : "") + text.slice(from, from + 240) + (text.length > from + 240 ? "..." : "");

function sideBySide({ ours, stock }: Difference): string[] {
  let same = 0;
  while (ours[same] === stock[same]) same++;
  const from = Math.max(0, same - 120);
  return [`ours:  ${clip(ours, from)}`, `stock: ${clip(stock, from)}`];
}
