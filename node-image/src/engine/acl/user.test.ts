import { describe, expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { READ, WRITE } from "./selector.ts";
import { declareUsers } from "./user-file.ts";
import { User } from "./user.ts";

const commands = [
  { name: "get", categories: ["read", "string"] },
  { name: "set", categories: ["write", "string"] },
  { name: "select", categories: [] },
  { name: "publish", categories: ["pubsub"] },
  { name: "config", categories: [] },
  { name: "config|get", categories: ["admin"] },
  { name: "config|set", categories: ["admin"] },
].map(({ name, categories }) => ({ name, categories: new Set(categories) }));
const named = (name) => commands.find((command) => command.name === name);
const context = {
  allChannels: false,
  catalog: {
    hasCategory: (name) => commands.some(({ categories }) => categories.has(name)),
    hasSubcommands: (name) => named(name) && name === "config",
  },
};

function userWith(rules) {
  const user = new User("u", context);
  user.apply(rules.split(" "), context);
  return user;
}

const request = (name, more = {}) => ({ command: named(name), keys: [], channels: [], firstArgument() {}, ...more });
const onKey = (command, name, needs) => request(command, { keys: [{ name, needs }] });
const allowed = (user) => commands.map(({ name }) => name).filter((name) => !user.check(request(name)));

test.each([
  ["on", []],
  ["+@string -set", ["get"]],
  ["-set +@string", ["get", "set"]],
  ["+config -config|set", ["config", "config|get"]],
  ["+config|set -config", []],
  ["+@all -@admin -@string +config|get", ["select", "publish", "config", "config|get"]],
  ["+get (+set) (+publish) clearselectors (+select)", ["get", "select"]],
])("%s allows %j", (rules, names) => {
  expect(allowed(userWith(rules))).toEqual(names);
});

test("a first argument is allowed until the command is denied again", () => {
  const select = (rules, firstArgument) =>
    userWith(rules).check(request("select", { firstArgument: () => firstArgument }))?.reason;
  expect([select("+select|0", "0"), select("+select|0", "1"), select("+select|0 -select", "0")]).toEqual([
    undefined,
    "command",
    "command",
  ]);
});

test("a key needs one pattern that grants all that the command does to it", () => {
  const user = userWith("+@all %R~a* %W~*z");
  expect(user.check(onKey("get", "az", READ))).toBeUndefined();
  expect(user.check(onKey("set", "az", WRITE))).toBeUndefined();
  expect(user.check(onKey("set", "az", READ | WRITE))).toMatchObject({ reason: "key", object: "az" });
});

test("selectors do not lend each other keys", () => {
  const user = userWith("+get ~a (+set ~b)");
  expect(user.check(onKey("set", "b", WRITE))).toBeUndefined();
  expect(user.check(onKey("set", "a", WRITE))).toMatchObject({ reason: "key" });
});

test("a channel pattern must be granted literally", () => {
  const user = userWith("+@all &news.*");
  const check = (name, channelsArePatterns) =>
    user.check(request("publish", { channels: [name], channelsArePatterns }));
  expect([check("news.a", false), check("news.*", true)]).toEqual([undefined, undefined]);
  expect(check("news.a*", true)).toMatchObject({ reason: "channel" });
});

test("passwords overlap, and a disabled user takes none", () => {
  const accepted = (rules) => ["old", "new", ""].filter((password) => userWith(rules).accepts(password));
  expect(accepted("on >old >new")).toEqual(["old", "new"]);
  expect(accepted("on nopass >old >new <old")).toEqual(["new"]);
  expect(accepted("off nopass")).toEqual([]);
  expect(accepted("on")).toEqual([]);
});

test("a mistake in a declaration never shows a password", () => {
  const declare = () => declareUsers([{ name: "user", words: ["u", ">two", "halves"], origin: "line 1" }], context);
  expect(declare).toThrow(/^line 1: user "u": Syntax error$/);
});

describe("any rules", () => {
  const seeded = { seed: Number(process.env.SEED ?? 1), numRuns: 1000 };
  const target = fc.constantFrom(...commands.map(({ name }) => name), "@all", "@read", "@admin", "select|0", "a*", "*");
  const sign = fc.constantFrom("+", "+", "-", "~", "%R~", "%W~", "&", ">", "<", "#", "(+", "(~");
  const rule = fc.oneof(
    { weight: 8, arbitrary: fc.tuple(sign, target, fc.constantFrom("", "", ")")).map((parts) => parts.join("")) },
    fc.constantFrom("on", "off", "nopass", "reset", "allkeys", "resetkeys", "allchannels", "clearselectors"),
    fc.tuple(sign, fc.uint8Array()).map(([first, bytes]) => first + Buffer.from(bytes).toString("latin1")),
  );

  test("apply whole or not at all, and are described by rules that rebuild the same user", async () => {
    const holds = (batches) => {
      const user = new User("u", context);
      for (const batch of batches) {
        const before = user.describe();
        try {
          user.apply(batch, context);
        } catch {
          expect(user.describe()).toBe(before);
        }
      }
      const rebuilt = userWith(user.describe().slice("user u ".length));
      expect(rebuilt.describe()).toBe(user.describe());
      expect(allowed(rebuilt)).toEqual(allowed(user));
    };
    await fc.assert(fc.property(fc.array(fc.array(rule, { maxLength: 3 })), holds), seeded);
  });
});
