import { describe, expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { formatNodeLine, parseNodeLine } from "./node-line.ts";
import { formatNodesConf, parseNodesConf } from "./nodes-conf.ts";

const [A, B, C] = ["a", "b", "c"].map((letter) => letter.repeat(40));

const FILE = `${A} 10.0.0.1:7000@17000,a.example myself,master - 0 0 7 connected 0-6460 9000 [5->-${C}] [7000-<-${C}]
${B} 2001:db8::2:7000@17000 slave,fail,nofailover ${A} 1797729590000 1797729590097 7 disconnected
${C} :0@0 master,noaddr - 0 0 3 disconnected 6461-8999
vars currentEpoch 9 lastVoteEpoch 8
`;

describe("a node line", () => {
  test("of Redis 7.0 is read field by field", () => {
    expect(parseNodeLine(FILE.split("\n")[0])).toEqual({
      id: A,
      ip: "10.0.0.1",
      port: 7000,
      busPort: 17000,
      hostname: "a.example",
      flags: ["myself", "master"],
      primaryId: undefined,
      pingSent: 0,
      pongReceived: 0,
      configEpoch: 7,
      connected: true,
      slots: [
        [0, 6460],
        [9000, 9000],
      ],
      marks: [
        { slot: 5, direction: "migrating", peerId: C },
        { slot: 7000, direction: "importing", peerId: C },
      ],
    });
  });

  test.each([
    ["3.x", "10.0.0.1:7000 master", "10.0.0.1:7000@17000 master"],
    ["7.2", `10.0.0.1:7000@7001,,tls-port=0,shard-id=${B} master`, "10.0.0.1:7000@7001 master"],
    ["Valkey", "::1:7000@17000,h.example,new-key=1 primary", "::1:7000@17000,h.example master"],
    ["a node without a role", ":7000@17000 noflags", ":7000@17000 noflags"],
  ])("of %s is written in the 7.0 form", (_, read, written) => {
    expect(formatNodeLine(parseNodeLine(`${A} ${read} - 0 0 1 connected`))).toBe(`${A} ${written} - 0 0 1 connected`);
  });
});

describe("nodes.conf", () => {
  test("is written as it was read", () => {
    expect(formatNodesConf(parseNodesConf(FILE))).toBe(FILE);
  });

  test("may have CRLF, blank lines and unknown vars, or be empty", () => {
    const untidy = `\n${FILE.replace("vars", "vars later 1").replaceAll("\n", " \r\n")}\n\n`;
    expect(parseNodesConf(untidy)).toEqual(parseNodesConf(FILE));
    expect(parseNodesConf("\n")).toBeUndefined();
  });

  test.each([
    [`# a comment\n${FILE}`, "line 1: a node line needs 8 fields, and this one has 3"],
    [FILE.replace("9000", "16384"), 'line 1: "16384" is not a valid slot'],
    [FILE.replace("0-6460", "9-3"), 'line 1: "9-3" is not a valid slot range'],
    [FILE.replace("nofailover", "odd"), 'line 2: "odd" is not a valid node flag'],
    [FILE.replace("master,noaddr", "myself,master"), 'line 3: a second line has the flag "myself"'],
    [FILE.replace(`\n${C}`, `\n${B}`), `line 3: node ${B} is listed twice`],
    [FILE.replace("myself,", ""), 'no line has the flag "myself"'],
    [FILE.replace(" 8\n", ""), 'line 4: "" is not a valid lastVoteEpoch'],
  ])("names the line and the cause of a fault (%#)", (text, message) => {
    expect(() => parseNodesConf(text)).toThrow(message);
  });

  test("when damaged, is either refused by line or read into something that it can write and read again", async () => {
    const insertion = fc.oneof(
      fc.string({ unit: "binary-ascii", maxLength: 3 }),
      fc.constantFrom(" ", "-", ",", "\n", "[", "9".repeat(30)),
    );
    const edits = fc.array(fc.tuple(fc.nat(FILE.length), fc.nat(4), insertion), { minLength: 1, maxLength: 3 });
    const property = fc.property(edits, (changes) => {
      const text = changes.reduce(
        (all, [at, removed, added]) => all.slice(0, at) + added + all.slice(at + removed),
        FILE,
      );
      let written;
      try {
        written = formatNodesConf(parseNodesConf(text));
      } catch (error) {
        return /^(line \d+: |no line has)/.test(error.message);
      }
      return formatNodesConf(parseNodesConf(written)) === written;
    });
    await fc.assert(property, { seed: 7, numRuns: 3000 });
  });
});
