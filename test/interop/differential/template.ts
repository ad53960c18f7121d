import type { Random } from "./random.ts";

/** Arguments as latin1 text, one character a byte. */
export type Command = string[];

/** Makes one or more arguments. `step` counts the commands made so far. */
type Word = (random: Random, step: number) => string | number | (string | number)[];

export type Vocabulary = Record<string, Word>;

type Expand = (random: Random, step: number) => string[];

const CLOSERS: Record<string, string> = { "[": "]", "(": ")", "{": "}" };

/**
 * Compiles a command's syntax, written as in a manual: `<word>` comes from the vocabulary, `(a|b)` is a choice,
 * `[a|b]` an optional choice, and `{a}` one to four repeats.
 */
export function compileTemplate(template: string, vocabulary: Vocabulary): Expand {
  const tokens = template.match(/[[\](){}|]|[^\s[\](){}|]+/g) ?? [];

  function sequence(): Expand {
    const parts: Expand[] = [];
    while (tokens.length > 0 && !"])}|".includes(tokens[0]!)) parts.push(term(tokens.shift()!));
    return (random, step) => parts.flatMap((part) => part(random, step));
  }

  function group(opener: string): Expand {
    const choices = [sequence()];
    while (tokens.shift() !== CLOSERS[opener]) {
      if (tokens.length === 0) throw new Error(`unclosed ${opener} in ${template}`);
      choices.push(sequence());
    }
    const once: Expand = (random, step) => random.pick(choices)(random, step);
    if (opener === "[") return (random, step) => (random.chance(0.4) ? once(random, step) : []);
    if (opener === "{") return (random, step) => random.several(1, 4, () => once(random, step)).flat();
    return once;
  }

  function term(token: string): Expand {
    if (token in CLOSERS) return group(token);
    if (!/^<\w+>$/.test(token)) return () => [token];
    const word = vocabulary[token.slice(1, -1)];
    if (!word) throw new Error(`unknown word ${token} in ${template}`);
    return (random, step) => [word(random, step)].flat().map(String);
  }

  return sequence();
}
