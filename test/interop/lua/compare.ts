import { startStandalone } from "../../support/node.ts";
import { REDIS_8 } from "../../support/stock.ts";
import { type Kind, programOf } from "./programs.ts";

export async function startPair() {
  const nodes = await Promise.all([startStandalone(), startStandalone({ server: REDIS_8.server })]);
  await Promise.all(nodes.map((node) => node.call("HELLO", 3)));
  return nodes;
}

/** The lines of the reply, without what may differ: the sign of a NaN, addresses, and line breaks in an error. */
async function answer(node, program: string): Promise<string[]> {
  node.client.send("EVAL", program, 0, "a", "b", "c");
  const { raw } = await node.client.nextFrame().catch(() => {
    throw new Error(`${node.server} ended:\n${node.output.slice(-2000)}\nwhile it ran:\n${program}`);
  });
  const text = raw.startsWith("-") ? raw.replace(/(?<!\r)\n/g, " ") : raw;
  const plain = text.replaceAll("-nan", "nan").replace(/: 0x[\da-f]+/g, ": 0x");
  // The lengths of strings have changed with them.
  return (/nan|: 0x/.test(plain) ? plain.replace(/^\$\d+\r/gm, "$\r") : plain).split("\r\n");
}

/** Where the two servers' replies to a generated program first differ, if they do. */
export async function difference(pair, kind: Kind, seed: number): Promise<string | undefined> {
  const program = programOf(kind, seed);
  const [ours, theirs] = await Promise.all(pair.map((node) => answer(node, program)));
  const differs = (line: string, at: number): boolean => line !== ours[at];
  if (!theirs.some(differs)) return undefined;
  const telling = theirs.findIndex((line, at) => differs(line, at) && !/^[$*]\d+$/.test(line));
  const at = telling < 0 ? theirs.findIndex(differs) : telling;
  return [
    `npm run differential:lua -- --kind ${kind} --seed ${seed} --count 1 --print`,
    `  after: ${JSON.stringify(theirs[at - 2])}`,
    `  Redis: ${JSON.stringify(theirs[at])}`,
    `  ours:  ${JSON.stringify(ours[at])}`,
  ].join("\n");
}
