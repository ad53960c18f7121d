/**
 * A command's arguments, written as in a manual: `WORD` is a token, `name` a value, `[a]` optional, `(a|b)` a choice,
 * and `...` after any of these repeats it. A value's type follows from its name.
 */

export interface Argument {
  name: string;
  type: string;
  token?: string;
  flags: string[];
  arguments?: Argument[];
}

const TYPES = Object.entries({
  key: /^(key|source|destination|other-key)$/,
  pattern: /pattern$/,
  "unix-time": /^unix-/,
  double: /^(score|longitude|latitude|radius|width|height|fraction|timeout-seconds)$/,
  integer:
    /^(num.*|.*(count|seconds|slot|port|offset|index|length)|amount|bit|client-id|cursor|database|epoch|first|last|limit|rank|ratio|version)$/,
});

const nameOf = (token: string): string => token.toLowerCase().replace(/[^a-z0-9-]/g, "") || "sign";
const isToken = (word: string): boolean => !/^[a-z]/.test(word);

export function parseSyntax(syntax: string): Argument[] {
  const words = syntax.match(/\.\.\.|[[\]()|]|[^\s[\]()|.]+/g) ?? [];

  function sequence(): Argument[] {
    const parts: Argument[] = [];
    while (words.length > 0 && !"])|".includes(words[0]!)) {
      const part = term(words.shift()!);
      if (words[0] === "..." && words.shift())
        part.flags.push("multiple", ...(part.token && part.type !== "pure-token" ? ["multiple_token"] : []));
      parts.push(part);
    }
    return parts;
  }

  function term(word: string): Argument {
    if (word !== "[" && word !== "(") {
      if (isToken(word)) return { name: nameOf(word), type: "pure-token", token: word, flags: [] };
      return { name: word, type: TYPES.find(([, names]) => names.test(word))?.[0] ?? "string", flags: [] };
    }
    const choices = [joined(sequence())];
    while (words.shift() === "|") choices.push(joined(sequence()));
    const group =
      choices.length === 1
        ? choices[0]!
        : { name: `${choices[0]!.name}-or-other`, type: "oneof", flags: [], arguments: choices };
    return { ...group, flags: word === "[" ? ["optional", ...group.flags] : [...group.flags] };
  }

  return sequence();
}

/** Several arguments as one, to which a leading token then belongs. */
function joined(parts: Argument[]): Argument {
  const [first, ...rest] = parts;
  if (rest.length === 0) return first!;
  if (first!.type !== "pure-token" || first!.flags.length > 0)
    return { name: `${first!.name}-block`, type: "block", flags: [], arguments: parts };
  const [only] = rest;
  const takesToken = rest.length === 1 && !only!.token && !only!.flags.includes("optional");
  const body = takesToken ? only! : { name: first!.name, type: "block", flags: [], arguments: rest };
  return { ...body, token: first!.token! };
}
