import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { loadConfig } from "../../../node-image/src/config/config.ts";
import { startNode, stopNodes } from "../../support/node.ts";
import { REDIS_8, VALKEY_9 } from "../../support/stock.ts";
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

const LEFT_OUT = /^(ar[a-z]+|v[a-z]+)$/i;
/** What only we have, or only nodes of one engine send each other. */
const OUR_OWN = /^cluster\|(syncslots|reclaimslots|roster|acceptstale)$/;
/** Where Valkey takes a form that Redis does not, and so do we. */
const WIDER = ["cluster|replicate arity"];

/** The keywords among a command's arguments. */
const tokensOf = (parts = []) => parts.flatMap((part) => [part.token || [], tokensOf(part.arguments)].flat());

function tokensByCommand(docs) {
  return Object.entries(docs).flatMap(([name, { arguments: parts, subcommands = {} }]) => [
    [name, tokensOf(parts).map((token) => token.toUpperCase())],
    ...tokensByCommand(subcommands),
  ]);
}

describeWith([REDIS_8.server, VALKEY_9.server], "beside Redis 8.8 and Valkey 9.1", () => {
  let nodes;
  const fromAll = (...words) => Promise.all(nodes.map((node) => node.call(...words)));

  beforeAll(async () => {
    nodes = await Promise.all(["slotkeeper", REDIS_8.server, VALKEY_9.server].map((server) => startNode({ server })));
    await fromAll("HELLO", 3);
  });
  afterAll(stopNodes);

  test("the command table has the names of both, less arrays and vector sets", async () => {
    const [names, ...stock] = await fromAll("COMMAND", "LIST");
    const kept = (list) => new Set(list.filter((name) => !LEFT_OUT.test(name) && !OUR_OWN.test(name)));
    expect(kept(names)).toEqual(kept(stock.flat()));
  });

  test("every command has the same arity, flags, categories, tips and keys", async () => {
    const [table, redis, valkey] = (await fromAll("COMMAND")).map(flatten);
    const differences = Object.entries(table).flatMap(([name, facts]) =>
      Object.keys(OUR_OWN.test(name) ? {} : facts).flatMap((fact) => {
        const [mine, theirs] = [facts, redis[name] ?? valkey[name]].map((one) => JSON.stringify(one?.[fact]));
        return mine === theirs || WIDER.includes(`${name} ${fact}`) ? [] : [`${name} ${fact}: ${mine}, not ${theirs}`];
      }),
    );
    expect(differences).toEqual([]);
  });

  test("COMMAND DOCS names every keyword that either does", async () => {
    const [ours, ...stock] = (await fromAll("COMMAND", "DOCS")).map(tokensByCommand);
    const known = new Map(ours);
    const missing = stock
      .flat()
      .filter(([name]) => !OUR_OWN.test(name))
      .flatMap(([name, tokens]) =>
        tokens.filter((token) => known.get(name)?.includes(token) === false).map((token) => `${name} ${token}`),
      );
    expect(missing).toEqual([]);
  });

  test("the redis.conf that comes with Redis is accepted", () => {
    const { values } = loadConfig([join(REDIS_8.server, "../../etc/redis.conf"), "--dir", tmpdir()]);
    expect(values.bind).toEqual(["127.0.0.1", "-::1"]);
  });

  test("every directive of both is there, with Redis's default", async () => {
    const [values, { port: _port, dir: _dir, databases: _databases, ...redis }, valkey] = await fromAll(
      "CONFIG",
      "GET",
      "*",
    );
    expect(values).toMatchObject(redis);
    expect(Object.keys(valkey).filter((name) => !(name in values))).toEqual([]);
  });
});
