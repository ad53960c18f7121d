import { reasonOf } from "../../protocol/thrown.ts";
import { type Catalog, type Denial, type Request, Selector } from "./selector.ts";

const crypto = () => process.getBuiltinModule("node:crypto");
const hashOf = (password: string): string => crypto().hash("sha256", Buffer.from(password, "latin1"));

export interface RuleContext {
  readonly catalog: Catalog;
  /** Whether a new selector starts with every channel (`acl-pubsub-default`). */
  readonly allChannels: boolean;
}

/** A rule that was refused. The rule may hold a password, so it stays out of the message. */
export class RuleError extends Error {
  readonly rule: string;

  constructor(rule: string, cause: unknown) {
    super(reasonOf(cause), { cause });
    this.rule = rule;
  }
}

interface Permissions {
  enabled: boolean;
  passwords: "nopass" | Set<string>;
  sanitize: "sanitize-payload" | "skip-sanitize-payload";
  root: Selector;
  selectors: Selector[];
}

function noPermissions({ allChannels }: RuleContext): Permissions {
  return {
    enabled: false,
    passwords: new Set(),
    sanitize: "sanitize-payload",
    root: new Selector(allChannels),
    selectors: [],
  };
}

/** Joins the words of each parenthesised selector into one rule. */
function joinSelectors(words: readonly string[]): string[] {
  const rules: string[] = [];
  for (let at = 0; at < words.length; at++) {
    const start = at;
    if (words[at]?.startsWith("(")) while (at < words.length && !words[at]?.endsWith(")")) at++;
    if (at === words.length) throw new Error(`Unmatched parenthesis in acl selector starting at '${words[start]}'.`);
    rules.push(words.slice(start, at + 1).join(" "));
  }
  return rules;
}

function checkedHash(hash: string): string {
  if (/^[0-9a-f]{64}$/.test(hash)) return hash;
  throw new Error("The password hash must be exactly 64 characters and contain only lowercase hexadecimal characters");
}

function applyPasswordRule(permissions: Permissions, rule: string): void {
  const hash = /^[<>]/.test(rule) ? hashOf(rule.slice(1)) : checkedHash(rule.slice(1));
  const passwords = permissions.passwords === "nopass" ? new Set<string>() : permissions.passwords;
  if (/^[>#]/.test(rule)) passwords.add(hash);
  else if (!passwords.delete(hash))
    throw new Error("The password you are trying to remove from the user does not exist");
  permissions.passwords = passwords;
}

function parseSelector(rule: string, { catalog, allChannels }: RuleContext): Selector {
  const selector = new Selector(allChannels);
  for (const word of rule.slice(1, -1).split(" ")) if (word !== "") selector.apply(word, catalog);
  return selector;
}

function applyRule(permissions: Permissions, rule: string, context: RuleContext): void {
  const word = rule.toLowerCase();
  if (word === "on" || word === "off") permissions.enabled = word === "on";
  else if (word === "sanitize-payload" || word === "skip-sanitize-payload") permissions.sanitize = word;
  else if (word === "nopass") permissions.passwords = "nopass";
  else if (word === "resetpass") permissions.passwords = new Set();
  else if (word === "clearselectors") permissions.selectors = [];
  else if (word === "reset") Object.assign(permissions, noPermissions(context));
  else if (/^[<>#!]/.test(word)) applyPasswordRule(permissions, rule);
  else if (word.startsWith("(")) permissions.selectors.push(parseSelector(rule, context));
  else if (word !== "") permissions.root.apply(rule, context.catalog);
}

/** An ACL user. Connections hold the object, so that a change of rules reaches them at once. */
export class User {
  readonly name: string;
  /** True when no command, key or channel is denied, so that the check per command can be skipped. */
  unrestricted = false;
  #permissions: Permissions;

  constructor(name: string, context: RuleContext) {
    this.name = name;
    this.#permissions = noPermissions(context);
  }

  /** Whether the user is enabled and takes any password. */
  get open(): boolean {
    return this.#permissions.enabled && this.needsNoPassword;
  }

  get needsNoPassword(): boolean {
    return this.#permissions.passwords === "nopass";
  }

  get flags(): string[] {
    const { enabled, sanitize } = this.#permissions;
    return [enabled ? "on" : "off", ...(this.needsNoPassword ? ["nopass"] : []), sanitize];
  }

  get passwordHashes(): string[] {
    const { passwords } = this.#permissions;
    return passwords === "nopass" ? [] : [...passwords];
  }

  get root(): Selector {
    return this.#permissions.root;
  }

  /** The root selector, then the others. */
  get selectors(): [Selector, ...Selector[]] {
    return [this.#permissions.root, ...this.#permissions.selectors];
  }

  /** Applies all of the rules or none. */
  apply(words: readonly string[], context: RuleContext): void {
    const { passwords, root, selectors } = this.#permissions;
    const draft = {
      ...this.#permissions,
      passwords: structuredClone(passwords),
      root: root.clone(),
      selectors: [...selectors],
    };
    for (const rule of joinSelectors(words)) {
      try {
        applyRule(draft, rule, context);
      } catch (cause) {
        throw new RuleError(rule, cause);
      }
    }
    this.#permissions = draft;
    this.unrestricted = this.selectors.some((selector) => selector.unrestricted);
  }

  /** Takes the permissions of another user. */
  become(other: User): void {
    this.#permissions = other.#permissions;
    this.unrestricted = other.unrestricted;
  }

  /** Compares digests, every one of them and in constant time, so that timing tells nothing of a password. */
  accepts(password: string): boolean {
    const given = Buffer.from(hashOf(password));
    const matches = this.passwordHashes.filter((hash) => crypto().timingSafeEqual(Buffer.from(hash), given));
    return this.#permissions.enabled && (this.needsNoPassword || matches.length > 0);
  }

  check(request: Request): Denial | undefined {
    let furthest = this.#permissions.root.check(request);
    for (const selector of this.#permissions.selectors) {
      if (!furthest) break;
      const denial = selector.check(request);
      if (!denial || denial.progress > furthest.progress) furthest = denial;
    }
    return furthest;
  }

  /** The line of ACL LIST and of an ACL file. */
  describe(): string {
    const [root, ...others] = this.selectors;
    const hashes = this.passwordHashes.map((hash) => `#${hash}`);
    const selectors = others.map((selector) => `(${selector.describe()})`);
    return ["user", this.name, ...this.flags, ...hashes, root.describe(), ...selectors].join(" ");
  }
}
