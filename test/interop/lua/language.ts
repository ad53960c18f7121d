import type { Random } from "../differential/random.ts";

/** Every program begins with this, on one line. `log` notes values, `try` a call's outcome, and `out` is the reply. */
export const PRELUDE = `local out = {}
local function show(v, depth)
  if type(v) == 'string' then return '"' .. v .. '"' end
  if type(v) == 'number' then return v ~= v and 'nan' or string.format('%.17g', v) end
  if type(v) ~= 'table' then return (v == true or v == false) and tostring(v) or type(v) end
  if depth > 2 then return '{..}' end
  local parts = {}
  for key, value in next, v do parts[#parts + 1] = show(key, depth + 1) .. '=' .. show(value, depth + 1) end
  return '{' .. #v .. ':' .. table.concat(parts, ',') .. '}'
end
local function log(...)
  local parts = {}
  for i = 1, select('#', ...) do parts[i] = show((select(i, ...)), 0) end
  if #out < 300 then out[#out + 1] = table.concat(parts, ' ') end
  return ...
end
local function try(...) return log(pcall(...)) end `.replaceAll("\n", " ");

/**
 * These keep loops, recursion and strings short, and keys from being ordered by their addresses. Lua's error for an
 * iterator that cannot be called names whatever was last in its register, so there is none.
 */
const BOUNDS = `local steps = 0 local function spent() steps = steps + 1 return steps > 200 end
local function cut(s) if type(s) == 'string' then return s:sub(1, 40) end return s end
local function plain(k) if type(k) ~= 'table' and type(k) ~= 'function' then return k end end
local function callable(f) return type(f) == 'function' and f or log end `;
const MOST_VALUES = 60;

type Type = "number" | "string" | "table" | "function" | "any";
const TYPES: Type[] = ["number", "string", "table", "function", "any"];
const NUMBERS = "0 1 2 3 5 7 10 -1 -0 0.5 1e3 255 0x10 1e15 .25 3.".split(" ");
const STRINGS = [
  "''",
  "'a'",
  '"b"',
  "'10'",
  "'0x2'",
  "' 3 '",
  "'x\\ty'",
  "[[long]]",
  "[==[\n]]]==]",
  "'\\65\\0'",
  "'\\\n'",
];
const FIELDS = "x y name id n next".split(" ");
const EVENTS = "index newindex call add sub mul div mod pow unm concat eq lt le len tostring metatable".split(" ");
const BREAKS = ["\n", "\n", "\r\n", " -- note\n", " --[[ a\nb ]] ", "\n\n"];

/** Writes programs that mostly have the right types, and always end. They use all of Lua's syntax. */
class Writer {
  #random: Random;
  #variables: { name: string; type: Type }[] = [];
  #names = 0;
  #values = 0;
  #inLoop = false;
  #hasVarargs = true;
  #usesMetatables: boolean;

  constructor(random: Random) {
    this.#random = random;
    this.#usesMetatables = random.chance(0.6);
  }

  program(): string {
    const random = this.#random;
    const first = TYPES.map((type) => this.#local(type, 0)).join(" ; ");
    const parts = random.several(2, 5, () => {
      this.#values = 0;
      return `try( ${this.#function(3)} , ${this.#list(1)} )`;
    });
    const breakChance = random.pick([0, 0.05, 0.3]);
    const text = `${first} ; ${parts.join(" ; ")} ; ${this.#statement(2)} ; return out`
      // A call's arguments have to begin on its line.
      .replace(/ (?![('])(?<!' )/g, () => (random.chance(breakChance) ? random.pick(BREAKS) : " "));
    // Naming `collectgarbage` makes the compiler keep variables another way.
    const opening = random.chance(0.25) ? "local _ = collectgarbage " : "";
    return `${PRELUDE}${opening}${BOUNDS}${text}`;
  }

  #one(...choices: (() => string)[]): string {
    return this.#random.pick(choices)();
  }

  #declare(type: Type): string {
    const name = `v${this.#random.chance(0.1) ? this.#random.int(0, this.#names) : ++this.#names}`;
    this.#variables = [...this.#variables.filter((other) => other.name !== name), { name, type }];
    return name;
  }

  #local(type: Type, depth: number): string {
    const value = this.#value(type, depth);
    return `local ${this.#declare(type)} = ${value}`;
  }

  #variable(type: Type): string | undefined {
    const fitting = this.#variables.filter((variable) => type === "any" || variable.type === type);
    return fitting.length > 0 ? this.#random.pick(fitting).name : undefined;
  }

  #scoped(write: () => string): string {
    const outer = [this.#variables, this.#inLoop, this.#hasVarargs] as const;
    const text = write();
    [this.#variables, this.#inLoop, this.#hasVarargs] = outer;
    return text;
  }

  #list(depth: number, least = 1): string {
    return this.#random.several(least, 3, () => this.#value("any", depth)).join(" , ");
  }

  #prefix(type: Type, depth: number): string {
    return (this.#random.chance(0.8) && this.#variable(type)) || `( ${this.#value(type, depth)} )`;
  }

  #key(depth: number): string {
    return this.#one(
      () => String(this.#random.int(0, 6)),
      () => `'${this.#random.pick(FIELDS)}'`,
      () => `plain( ${this.#value(this.#random.pick(["number", "string"]), depth)} )`,
    );
  }

  #field(depth: number): string {
    const table = this.#prefix("table", depth);
    return this.#random.chance(0.5) ? `${table} . ${this.#random.pick(FIELDS)}` : `${table} [ ${this.#key(depth)} ]`;
  }

  #call(depth: number): string {
    return this.#one(
      () => `${this.#prefix("function", depth)} ( ${this.#list(depth, 0)} )`,
      () => `${this.#prefix("function", depth)} ${this.#random.chance(0.5) ? "'s'" : this.#constructed(depth)}`,
      () => `log( ${this.#list(depth)} )`,
      () => `try( ${this.#value("function", depth)} )`,
      () => `select( ${this.#random.pick(["'#'", "2", "-1"])} , ${this.#list(depth)} )`,
      () => `unpack( ${this.#value("table", depth)} )`,
      () => `xpcall( ${this.#value("function", depth)} , ${this.#value("function", depth)} )`,
      () => (this.#random.chance(0.2) ? `${this.#prefix("table", depth)} : name ( ${this.#list(depth, 0)} )` : "log()"),
    );
  }

  #constructed(depth: number): string {
    const item = (): string =>
      this.#one(
        () => this.#value("any", depth),
        () => this.#value("any", depth),
        () => `${this.#random.pick(FIELDS)} = ${this.#value("any", depth)}`,
        () => `[ ${this.#key(depth)} ] = ${this.#value("any", depth)}`,
      );
    const items = this.#random.several(0, depth < 0 ? 1 : 4, item);
    return `{ ${items.join(this.#random.pick([" , ", " ; "]))} ${items.length > 0 && this.#random.chance(0.2) ? "," : ""} }`;
  }

  #object(depth: number): string {
    if (!this.#usesMetatables) return this.#constructed(depth);
    const handler = (): string => this.#value(this.#random.chance(0.8) ? "function" : "table", depth);
    const events = this.#random.several(1, 6, () => `__${this.#random.pick(EVENTS)} = ${handler()}`);
    const metatable = this.#random.chance(0.3)
      ? `getmetatable( ${this.#prefix("table", depth)} )`
      : `{ ${events.join(" , ")} }`;
    return `setmetatable( ${this.#constructed(depth)} , ${metatable} )`;
  }

  #function(depth: number, name = ""): string {
    return this.#scoped(() => {
      const parameters = this.#random.several(0, 2, () => this.#declare("any"));
      this.#inLoop = false;
      if ((this.#hasVarargs = this.#random.chance(0.4))) parameters.push("...");
      const body = depth > 0 ? this.#statements(depth - 1) : "";
      return `function ${name}( ${parameters.join(" , ")} ) if spent() then return 1 end ${body} return ${this.#list(depth - 1, 0)} end`;
    });
  }

  #value(wanted: Type, outer: number): string {
    const random = this.#random;
    const type = wanted === "any" || random.chance(0.03) ? random.pick(TYPES) : wanted;
    const depth = outer - 1;
    if (depth < 0 || ++this.#values > MOST_VALUES || random.chance(0.25)) {
      const variable = random.chance(0.6) && this.#variable(type);
      if (variable) return variable;
      if (type === "number" || type === "string") return random.pick(type === "number" ? NUMBERS : STRINGS);
      return type === "table" ? "{ 1 , x = 2 }" : type === "function" ? "log" : random.pick(["nil", "true", "false"]);
    }
    const of = (inner: Type): string =>
      this.#value(this.#usesMetatables && random.chance(0.15) ? "table" : inner, depth);
    const grouped = (text: string): string => (random.chance(0.6) ? `( ${text} )` : text);
    switch (type) {
      case "number":
        return this.#one(
          () =>
            grouped(
              `${of("number")} ${random.pick("+-*/%".split(""))} ${of(random.chance(0.1) ? "string" : "number")}`,
            ),
          () => grouped(`${of("number")} ${random.pick("+-*".split(""))} ${of("number")}`),
          () => `( ${of("number")} ^ ${random.pick(["2", "0", "- 1"])} )`,
          () => `- ${of("number")}`,
          () => `# ${this.#prefix(random.pick(["string", "table"]), depth)}`,
        );
      case "string":
        return this.#one(
          () => `cut( ${random.several(2, 4, () => of(random.chance(0.3) ? "number" : "string")).join(" .. ")} )`,
          () => `${this.#prefix("string", depth)} : ${random.pick(["upper ( )", "sub ( 2 )", "rep ( 1 )"])}`,
          () => `type( ${of("any")} )`,
        );
      case "table":
        return random.chance(0.5) ? this.#constructed(depth) : this.#object(depth);
      case "function":
        return random.chance(0.15) ? `coroutine.wrap( ${this.#function(depth)} )` : this.#function(depth);
      default: {
        const compared = random.pick(["number", "string"] as const);
        return this.#one(
          () => grouped(`${of(compared)} ${random.pick(["<", "<=", ">", ">="])} ${of(compared)}`),
          () => grouped(`${of("any")} ${random.pick(["==", "~=", "and", "or", "and", "or"])} ${of("any")}`),
          () => `not ${of("any")}`,
          () => this.#field(depth),
          () => grouped(this.#call(depth)),
          () => (this.#hasVarargs ? random.pick(["...", "( ... )", "( ... )"]) : "nil"),
        );
      }
    }
  }

  #statements(depth: number): string {
    return this.#random.several(1, 4, () => `${this.#statement(depth)} ;`).join(" ");
  }

  #block(depth: number, isLoop = false, declare = (): string => ""): string {
    return this.#scoped(() => {
      this.#inLoop ||= isLoop;
      const head = declare();
      const body = this.#statements(depth - 1);
      const ending = this.#random.chance(0.85) ? "" : this.#inLoop ? "break" : `return ${this.#list(1, 0)}`;
      return `${head} ${isLoop ? "if spent() then break end" : ""} ${body} ${ending}`;
    });
  }

  #assignment(): string {
    const types = this.#random.several(1, 3, () => this.#random.pick(TYPES));
    const targets = types.map((type) => (this.#random.chance(0.6) && this.#variable(type)) || this.#field(1));
    const values = this.#random.chance(0.8) ? types.map((type) => this.#value(type, 2)).join(" , ") : this.#list(2);
    return `${targets.join(" , ")} = ${values}`;
  }

  #statement(depth: number): string {
    const random = this.#random;
    const simple = [
      () => this.#local(random.pick(TYPES), 2),
      () => this.#assignment(),
      () => this.#assignment(),
      () => `log( ${this.#list(3)} )`,
      () => `log( ${this.#list(2)} )`,
      () => this.#call(1),
      () => {
        const values = this.#list(2);
        return `local ${random.several(1, 3, () => this.#declare("any")).join(" , ")} = ${values}`;
      },
      () => (random.chance(0.3) ? `error( ${this.#value("string", 1)} , ${random.int(0, 4)} )` : "log()"),
      () => `if coroutine.running() then log( coroutine.yield( ${this.#list(1, 0)} ) ) end`,
    ];
    if (depth <= 0 || this.#values > MOST_VALUES) return this.#one(...simple);
    const condition = (): string => this.#value("any", 2);
    return this.#one(
      ...simple,
      () => `do ${this.#block(depth)} end`,
      () => {
        const clauses = random.several(1, 3, () => `${condition()} then ${this.#block(depth)}`);
        return `if ${clauses.join(" elseif ")} ${random.chance(0.5) ? `else ${this.#block(depth)}` : ""} end`;
      },
      () => `while ${condition()} do ${this.#block(depth, true)} end`,
      () => this.#scoped(() => `repeat if spent() then break end ${this.#statements(depth - 1)} until ${condition()}`),
      () => {
        const bounds = random.several(2, 3, () => this.#value("number", 1)).join(" , ");
        return `for ${this.#block(depth, true, () => `${this.#declare("number")} = ${bounds} do`)} end`;
      },
      () => {
        const values = random.chance(0.7)
          ? `${random.pick(["pairs", "ipairs"])}( ${this.#value("table", 2)} )`
          : `callable( ${this.#value("function", 2)} ) , ${this.#list(1)}`;
        const names = (): string => random.several(1, 3, () => this.#declare("any")).join(" , ");
        return `for ${this.#block(depth, true, () => `${names()} in ${values} do`)} end`;
      },
      () => `local ${this.#function(depth, this.#declare("function"))}`,
      () => this.#function(depth, `${this.#variable("table") ?? "out"} ${random.pick([".", ":"])} name `),
      () => {
        const resume = (): string => `log( coroutine.resume( co , ${this.#list(1)} ) ) ; log( coroutine.status( co ) )`;
        return `do local co = coroutine.create( ${this.#function(depth)} ) ; ${random.several(1, 4, resume).join(" ; ")} end`;
      },
    );
  }
}

export function languageProgram(random: Random): string {
  return new Writer(random).program();
}

const DAMAGE = [
  ..."( ) { } [ ] = == , ; . .. ... : ' \" [[ [= --[[ \\ \\300 ~ @ 1x 0x 1e 1..2 \n \0 \x01 \xe9".split(" "),
  ..."end do then if for in local function return break until not nil x 1".split(" ").map((word) => ` ${word} `),
];

/** A program with a piece cut out or put in. It is only compiled, since it might never end. */
export function damagedProgram(random: Random): string {
  const whole = languageProgram(random).slice(PRELUDE.length);
  const at = random.int(0, whole.length);
  const rest = random.chance(0.1) ? "" : whole.slice(at + random.pick([0, 0, 1, 5]));
  const text = whole.slice(0, at) + random.pick(DAMAGE) + rest;
  return `return {select(2, loadstring(${quoted(text)}, ${random.pick(["nil", "'=name'", "'@file'"])}))}`;
}

export function quoted(text: string): string {
  return `'${text.replace(/[^ -&(-[\]-~]/g, (character) => `\\${String(character.charCodeAt(0)).padStart(3, "0")}`)}'`;
}
