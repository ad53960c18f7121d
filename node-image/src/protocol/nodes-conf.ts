import { formatNodeLine, type NodeLine, parseNodeLine, parseWhole } from "./node-line.ts";
import { formatRoster, parseRoster, type Roster } from "./roster.ts";

/** What a node must remember across a restart. Exactly one line has the flag `myself`. */
export interface NodesConf {
  readonly nodes: readonly NodeLine[];
  readonly currentEpoch: number;
  readonly lastVoteEpoch: number;
  /** Who led this node's shard before its last failover. Stock servers skip it. */
  readonly predecessor?: string | undefined;
  /** Who first led it, which CLUSTER MYSHARDID answers with. */
  readonly founderId?: string | undefined;
  /** Synchronous durability's roster, with the term that this node has promised and the token of its copy. */
  readonly standing?: { readonly roster: Roster; readonly promised: number; readonly token: string } | undefined;
}

type Vars = { -readonly [Name in keyof Omit<NodesConf, "nodes">]: NodesConf[Name] };

/** Writes the Redis 7.0 form, which every later Redis and Valkey loads. */
export function formatNodesConf({
  nodes,
  currentEpoch,
  lastVoteEpoch,
  predecessor,
  founderId,
  standing,
}: NodesConf): string {
  const ours =
    (predecessor ? ` predecessor ${predecessor}` : "") +
    (founderId ? ` founderId ${founderId}` : "") +
    (standing ? ` standing ${standing.promised}/${standing.token}/${formatRoster(standing.roster)}` : "");
  const vars = `vars currentEpoch ${currentEpoch} lastVoteEpoch ${lastVoteEpoch}${ours}\n`;
  return [...nodes.map(formatNodeLine), vars].join("\n");
}

/** Undefined for an empty file, which means a new node. Throws an Error that names the line and the cause. */
export function parseNodesConf(text: string): NodesConf | undefined {
  if (text.trim() === "") return undefined;
  const nodes = new Map<string, NodeLine>();
  const vars: Vars = { currentEpoch: 0, lastVoteEpoch: 0 };
  text.split(/\r\n?|\n/).forEach((line, index) => {
    try {
      const [first, ...rest] = line.trim().split(/[ \t]+/);
      if (first === "vars") readVars(rest, vars);
      else if (first) addNode(nodes, parseNodeLine(line));
    } catch (cause) {
      // Only Errors are thrown above.
      throw new Error(`line ${index + 1}: ${(cause as Error).message}`, { cause });
    }
  });
  if (![...nodes.values()].some(isMyself)) throw new Error('no line has the flag "myself"');
  return { nodes: [...nodes.values()], ...vars };
}

function addNode(nodes: Map<string, NodeLine>, node: NodeLine): void {
  if (nodes.has(node.id)) throw new Error(`node ${node.id} is listed twice`);
  if (isMyself(node) && [...nodes.values()].some(isMyself)) throw new Error('a second line has the flag "myself"');
  if (node.primaryId === node.id) throw new Error(`node ${node.id} is listed as its own replica`);
  nodes.set(node.id, node);
}

/** Unknown pairs are skipped: this is where other versions put their additions. */
function readVars(words: string[], vars: Vars): void {
  for (let at = 0; at < words.length; at += 2) {
    const name = words[at];
    if (name === "currentEpoch" || name === "lastVoteEpoch") vars[name] = parseWhole(words[at + 1] ?? "", name);
    if (name === "predecessor" || name === "founderId") vars[name] = words[at + 1];
    if (name === "standing") vars.standing = parseStanding(words[at + 1] ?? "");
  }
}

function parseStanding(word: string): NodesConf["standing"] {
  const [promised = "", token = "", text] = word.split("/");
  const roster = parseRoster(text);
  if (!roster || !/^[0-9a-f]{16}$/.test(token)) throw new Error("the roster is damaged");
  return { roster, token, promised: parseWhole(promised, "the promised term") };
}

function isMyself(node: NodeLine): boolean {
  return node.flags.includes("myself");
}
