import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { startNode, stopNodes } from "../../support/node.ts";
import { describeWith } from "../../support/tools.ts";

/** By full name, all that clients read of COMMAND. The notes of key specifications are prose, and left out. */
function flatten(entries) {
  return Object.fromEntries(
    entries.flatMap(([name, arity, flags, first, last, step, categories, tips, specs, subcommands]) => {
      const keys = specs.map(({ notes: _notes, ...spec }) => spec);
      const facts = { arity, flags, positions: [first, last, step], categories, tips, keys };
      return [[name, facts], ...Object.entries(flatten(subcommands))];
    }),
  );
}

describeWith(["redis-server"], "beside Redis 7.0", () => {
  let ours, stock;
  const fromBoth = (...words) => Promise.all([ours, stock].map((node) => node.call(...words)));

  beforeAll(async () => {
    [ours, stock] = await Promise.all([startNode(), startNode({ server: "redis-server" })]);
    await fromBoth("HELLO", 3);
  });
  afterAll(stopNodes);

  test("the command table has the same names", async () => {
    const [names, expected] = await fromBoth("COMMAND", "LIST");
    expect(names.sort()).toEqual(expected.sort());
  });

  test("every command has the same arity, flags, categories, tips and keys", async () => {
    const [table, expected] = (await fromBoth("COMMAND")).map(flatten);
    const differences = Object.entries(table).flatMap(([name, facts]) =>
      Object.keys(facts).flatMap((fact) => {
        const [mine, theirs] = [facts, expected[name]].map((one) => JSON.stringify(one?.[fact]));
        return mine === theirs ? [] : [`${name} ${fact}: ${mine}, but Redis has ${theirs}`];
      }),
    );
    expect(differences).toEqual([]);
  });

  test("every directive is there, with the same default", async () => {
    const [values, { port: _port, dir: _dir, ...expected }] = await fromBoth("CONFIG", "GET", "*");
    expect(values).toMatchObject(expected);
  });
});
