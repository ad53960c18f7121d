import { expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { CommandTable } from "../table.ts";
import { families } from "../../commands/index.ts";
import { Frame } from "../../protocol/frame.ts";
import { catalogOf, isPlainlyAllowed, requestOf } from "./request.ts";
import { User } from "./user.ts";

const table = new CommandTable(families(() => undefined));
const context = { catalog: catalogOf(table), allChannels: false };

function judge(rules, words) {
  const user = new User("app", context);
  user.apply(rules.split(" "), context);
  const frame = new Frame().load(words);
  const command = table.find(frame);
  return { plainly: isPlainlyAllowed(user.root, frame, command), fully: !user.check(requestOf(frame, command)) };
}

test.each([
  ["+@all -@dangerous ~* &*", "EVALSHA digest 1 k"],
  ["+@all -@dangerous ~* &*", "PUBLISH news hello"],
  ["+@all ~app:*", "SET app:1 v EX 10"],
  ["+@all ~app:*", "MSET app:1 v app:2 v"],
  ["+@all ~app:*", "BLPOP app:1 app:2 0"],
  ["+@read %R~app:*", "GET app:1"],
])("for %s, %s needs no full check", (rules, line) => {
  expect(judge(rules, line.split(" "))).toEqual({ plainly: true, fully: true });
});

test("the short check allows nothing that the full one denies, for any command", async () => {
  const rules = fc.tuple(
    fc.constantFrom("+@all", "+@all -@write", "+select|1 +get"),
    fc.constantFrom("~*", "%R~*", "~a:*", "%R~a:*", "%W~a:*", "%R~a:* %W~b*", "~a:1", "~a?*", "~a\\*", "~[a]*"),
    fc.constantFrom("&*", "&a:*", "resetchannels"),
  );
  const word = fc.constantFrom("a:1", "a:1", "a:", "a", "a\\", "[a]", "b", "", "1", "GET", "STORE", "STREAMS");
  for (const command of table.all.filter(({ run, subcommands }) => run && subcommands.size === 0)) {
    const name = command.name.split("|");
    const minLength = Math.abs(command.arity) - name.length;
    const words = fc.array(word, { minLength, maxLength: minLength + (command.arity < 0 ? 3 : 0) });
    const property = fc.property(rules, words, (chosen, args) => {
      const { plainly, fully } = judge(chosen.join(" "), [...name, ...args]);
      expect(plainly && !fully).toBe(false);
    });
    await fc.assert(property, { seed: command.id, numRuns: command.spec.keys ? 50 : 5 });
  }
});
