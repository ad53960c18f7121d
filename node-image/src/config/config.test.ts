import { mkdirSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { Config, loadConfig } from "./config.ts";
import { directiveNames, directives, spellings } from "./directives/index.ts";
import { rewriteConfigFile, rewriteLines } from "./rewrite.ts";
import { parseLines } from "./sources.ts";

const folder = mkdtempSync(join(tmpdir(), "slotkeeper-config-"));
afterAll(() => rmSync(folder, { recursive: true }));

function saved(content, name = "redis.conf") {
  const path = join(folder, name);
  writeFileSync(path, content);
  return path;
}

function fromLines(lines) {
  const config = new Config();
  for (const statement of parseLines(lines, "test.conf")) config.load(statement);
  return config;
}

describe("a file as people save it", () => {
  const clean = 'port 7001\nappendonly yes\nmaxmemory 1073741824\nrequirepass "pä ss"\n';
  const utf16 = (text) => Buffer.from(text, "utf16le");

  test.each([
    ["a byte-order mark", `\ufeff${clean}`],
    ["CRLF", clean.replaceAll("\n", "\r\n")],
    ["CR", clean.replaceAll("\n", "\r")],
    ["UTF-16", utf16(`\ufeff${clean}`)],
    ["UTF-16 without a mark", utf16(clean)],
    ["big-endian UTF-16", utf16(`\ufeff${clean}`).swap16()],
    ["upper case", clean.replace("appendonly yes", "APPENDONLY YES")],
    ["quoted numbers", clean.replace("7001", "'7001'")],
    ["true", clean.replace("yes", "true")],
    ["tabs, comments and no last line end", `  # it's a comment\n\n\t${clean.replace(" ", " \t").trim()}`],
    ...["1gb", "1GB", "1Gi", "1GiB", "1024mb"].map((size) => [size, clean.replace("1073741824", size)]),
  ])("%s reads as the clean file does", (_, content) => {
    expect(loadConfig([saved(content)]).values).toMatchObject({
      port: 7001,
      appendonly: true,
      maxmemory: 2 ** 30,
      requirepass: "p\xc3\xa4 ss",
    });
  });
});

test.each([
  ["maxmemory-polcy allkeys-lru", 'unknown directive "maxmemory-polcy"; did you mean maxmemory-policy?'],
  ["port 70000", 'port "70000": argument must be between 0 and 65535 inclusive'],
  ["port", "port: a value is missing"],
  ["port = 1", `port "=" "1": write the value after the name, without '='`],
  ["port 1 #mine", 'port "1" "#mine": a comment needs a line of its own'],
  ["maxmemory 1.5gb", 'maxmemory "1.5gb": argument must be a memory value'],
  ["dbfilename ../x", `dbfilename "../x": dbfilename can't be a path, just a filename`],
  ["loadmodule x.so", "loadmodule: modules are not supported; remove the line"],
  ['requirepass "hunter2', "unbalanced quotes; close the quote and put a space after it"],
  ["requirepass hunter 2", "requirepass: takes one value; quote it if it has spaces"],
  ["requirepass=hunter2", "requirepass: put a space between the name and its value"],
])("%s is refused with its line and cause", (line, message) => {
  expect(() => fromLines(["# first", line])).toThrow(`test.conf, line 2: ${message}`);
});

describe("flags", () => {
  test("override the file, in each of redis-server's spellings", () => {
    const flags = ["--port 2", "--bind", "10.0.0.1 -::1", "--save", "--requirepass", "--dashes", "--timeout=9"];
    expect(loadConfig([saved("port 1\nmaxclients 5"), ...flags]).values).toMatchObject({
      port: 2,
      maxclients: 5,
      bind: ["10.0.0.1", "-::1"],
      save: [],
      requirepass: "--dashes",
      timeout: 9,
    });
  });

  test("cannot smuggle in a second directive", () => {
    expect(loadConfig(["--masterauth", 'x"\nport 1']).values).toMatchObject({ masterauth: 'x"\nport 1', port: 6379 });
  });
});

test("only the last dir has to exist", () => {
  const file = saved("dir /no/such/place");
  expect(() => loadConfig([file])).toThrow('line 1: dir "/no/such/place": No such file or directory');
  const config = loadConfig([file, "--dir", folder]);
  expect(() => config.set([["dir", file]])).toThrow("Not a directory");
  expect(config.values.dir).toBe(folder);
});

test("save lines add up, and an empty one clears them", () => {
  expect(fromLines(["save 10 1", "save 20 2"]).format("save")).toBe("10 1 20 2");
  expect(fromLines(["save 10 1", 'save ""', "save 30 3"]).format("save")).toBe("30 3");
});

test("directives without effect are listed once each", () => {
  const lines = ["daemonize yes", "port 1", "lua-replicate-commands yes", "DAEMONIZE no"];
  expect(fromLines(lines).inert).toEqual(["daemonize", "lua-replicate-commands"]);
});

describe("include", () => {
  test("reads a pattern's files in order, in the place of the line", () => {
    mkdirSync(join(folder, "conf.d"));
    saved("port 1\ntimeout 1\nmaxclients 1", "conf.d/a.conf");
    saved("port 2", "conf.d/b.conf");
    const { values } = loadConfig([saved(`include ${folder}/conf.d/*.conf\ntimeout 3`)]);
    expect(values).toMatchObject({ port: 2, timeout: 3, maxclients: 1 });
  });

  test("names a missing file and a cycle", () => {
    expect(() => loadConfig([saved(`include ${folder}/gone.conf`)])).toThrow(/line 1: cannot read .*gone.conf/);
    expect(() => loadConfig([saved(`include ${folder}/redis.conf`)])).toThrow(/redis.conf includes itself/);
  });
});

test("a change that a listener refuses is undone for every listener", () => {
  const config = new Config();
  const seen = [];
  config.onChange("timeout", () => seen.push(config.values.timeout));
  config.onChange("maxclients", () => {
    if (config.values.maxclients === 1) throw new Error("too few");
  });
  expect(() => config.set(Object.entries({ timeout: "5", maxclients: "1" }))).toThrow("too few");
  expect(seen).toEqual([5, 0]);
  expect(config.values).toMatchObject({ timeout: 0, maxclients: 10_000 });
});

describe("rewriting", () => {
  test("keeps comments, places and permissions", () => {
    const file = join(folder, "private.conf");
    writeFileSync(file, "# mine\ntimeout 1\n# again\nTIMEOUT 2\nslave-priority 7\n", { mode: 0o640 });
    const { mode } = statSync(file);
    const config = loadConfig([file, "--dir", "/"]);
    config.set([["maxmemory", "1kb"]]);
    rewriteConfigFile(file, config, ["user a on"]);
    expect(readFileSync(file, "utf8")).toBe(
      "# mine\ntimeout 2\n# again\nreplica-priority 7\n\n# Generated by CONFIG REWRITE\nmaxmemory 1024\ndir /\nuser a on\n",
    );
    expect(statSync(file).mode).toBe(mode);
  });

  test("leaves an included secret where it is, and overrides an include that was changed", () => {
    const included = saved("requirepass hunter2\ntimeout 5\nsave 1 1", "secret.conf");
    const file = saved(`timeout 1\ninclude ${included}\n`);
    const config = loadConfig([file]);
    config.set(Object.entries({ timeout: "0", save: "2 2" }));
    rewriteConfigFile(file, config, []);
    expect(readFileSync(file, "utf8")).not.toContain("hunter2");
    expect(loadConfig([file]).values).toEqual(config.values);
  });
});

describe("properties", () => {
  const seeded = { seed: Number(process.env.SEED ?? 1), numRuns: 500 };
  const anyBytes = fc.uint8Array().map((bytes) => Buffer.from(bytes).toString("latin1"));
  const plausible = fc.constantFrom(
    "yes",
    "no",
    "0",
    "-1",
    "7",
    "1gb",
    "9223372036854775807",
    "50%",
    "KEA",
    "",
    "save",
  );
  const value = fc.oneof(
    anyBytes,
    plausible,
    fc.array(plausible).map((words) => words.join(" ")),
  );

  test("any line loads or gives one line of explanation", async () => {
    const line = fc.tuple(fc.oneof(fc.constantFrom(...spellings.keys()), anyBytes), value);
    const explains = (words) => {
      try {
        return fromLines([words.join(" ")]) instanceof Config;
      } catch (error) {
        return /^test\.conf, line 1: [^\r\n]+$/.test(error.message);
      }
    };
    await fc.assert(fc.property(line, explains), seeded);
  });

  test("whatever CONFIG SET accepts survives a rewrite, and what it refuses changes nothing", async () => {
    const live = directiveNames.filter((name) => !directives[name].immutable);
    const survives = (changes) => {
      const config = new Config();
      for (const change of changes) {
        const before = config.format(change[0]);
        try {
          config.set([change]);
        } catch {
          expect(config.format(change[0])).toBe(before);
        }
      }
      expect(
        fromLines(
          rewriteLines([], config, [])
            .join("\n")
            .split(/[\r\n]/),
        ).values,
      ).toEqual(config.values);
    };
    await fc.assert(fc.property(fc.array(fc.tuple(fc.constantFrom(...live), value)), survives), seeded);
  });
});
