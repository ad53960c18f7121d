import { isComment, readLines, type Statement } from "../../config/sources.ts";
import { quoteArgument } from "../../protocol/text.ts";
import { reasonOf } from "../../protocol/thrown.ts";
import { hasSpace } from "./selector.ts";
import { type RuleContext, RuleError, User } from "./user.ts";

export const DEFAULT_USER = "default";

/** Unlike redis.conf, an ACL file has no quoting: words are separated by blanks. */
export function readAclFile(path: string): Statement[] {
  return readLines(path).flatMap((line, index) => {
    const [name, ...words] = line.split(/[ \t]+/).filter((word) => word !== "");
    if (name === undefined || isComment(line)) return [];
    return [{ name: name.toLowerCase(), words, origin: `${path}, line ${index + 1}` }];
  });
}

function explain(error: unknown): string {
  if (!(error instanceof RuleError)) return reasonOf(error);
  // A word without a rule's sign may be the second half of a password that has a space in it.
  const showable = /^[+\-~%&(]/.test(error.rule);
  return `${showable ? `${quoteArgument(error.rule)}: ` : ""}${error.message}`;
}

/** The users that `user NAME RULE...` statements declare. Throws one line at the first mistake. */
export function declareUsers(statements: readonly Statement[], context: RuleContext): Map<string, User> {
  const users = new Map<string, User>();
  for (const { name: keyword, words, origin } of statements) {
    const [name, ...rules] = words;
    if (keyword !== "user" || !name) throw new Error(`${origin}: write 'user', then the user's name and rules`);
    if (hasSpace(name)) throw new Error(`${origin}: Usernames can't contain spaces or null characters`);
    if (users.has(name)) throw new Error(`${origin}: user ${quoteArgument(name)} is declared twice`);
    const user = new User(name, context);
    try {
      user.apply(rules, context);
    } catch (cause) {
      throw new Error(`${origin}: user ${quoteArgument(name)}: ${explain(cause)}`, { cause });
    }
    users.set(name, user);
  }
  return users;
}
