import type { Socket } from "node:net";
import { resolve } from "node:path";
import { replaceLines } from "../../config/rewrite.ts";
import type { ClientCall } from "../client-call.ts";
import { type ClientStates, describeClient } from "../client-description.ts";
import type { Running } from "../client-host.ts";
import type { Client } from "../client.ts";
import type { Clients } from "../clients.ts";
import { type Command, Flag } from "../command.ts";
import type { Basics } from "../seams.ts";
import type { CommandTable } from "../table.ts";
import { DenialLog, type DenialRecord } from "./denial-log.ts";
import { catalogOf, isPlainlyAllowed, requestOf } from "./request.ts";
import type { Catalog, Denial } from "./selector.ts";
import { declareUsers, DEFAULT_USER, readAclFile } from "./user-file.ts";
import { type RuleContext, User } from "./user.ts";
import { namesInCertificate } from "../../runtime/tls/peer-names.ts";

interface Needs extends Basics, ClientStates {
  readonly commands: CommandTable;
  readonly clients: Clients;
  readonly dispatcher: Running;
}

const PROTECTED_MODE =
  "DENIED Redis is running in protected mode because protected mode is enabled and no password is set for the default user. " +
  "In this mode connections are only accepted from the loopback interface. Set requirepass, or set protected-mode to no " +
  "if the network is trusted; both can be changed with CONFIG SET from the loopback interface.";
const DEBUG_CLOSED =
  'ERR DEBUG command not allowed. If the enable-debug-command option is set to "local", you can run it from a local ' +
  "connection, otherwise you need to set this option in the configuration file, and then restart the server.";
const MODULES_CLOSED = "ERR MODULE command not allowed. This server does not load modules.";

/** The name of a key or a channel is given only to whoever asks with ACL DRYRUN. */
export function describeDenial({ reason, object }: Denial, user: string, namesIt: boolean): string {
  if (reason === "command") return `User ${user} has no permissions to run the '${object}' command`;
  if (!namesIt) return `No permissions to access ${reason === "database" ? reason : `a ${reason}`}`;
  return `User ${user} has no permissions to access ${reason === "database" ? `database ${object}` : `the '${object}' ${reason}`}`;
}

function isLoopback(address: string | undefined): boolean {
  return address === "::1" || /^(::ffff:)?127\./.test(address ?? "");
}

/** Who may connect, and who may run what. */
export class Access {
  readonly users = new Map<string, User>();
  readonly defaultUser: User;
  readonly log = new DenialLog();
  readonly #catalog: Catalog;
  readonly #engine: Needs;

  constructor(engine: Needs) {
    const { config } = engine;
    this.#engine = engine;
    this.#catalog = catalogOf(engine.commands);
    this.defaultUser = this.#undeclaredDefault();
    if (config.values.aclfile === "") this.#adopt(declareUsers(config.users, this.#context));
    else if (config.users.length === 0) this.loadFile();
    else throw new Error(`${config.users[0]?.origin}: declare users either here or in the aclfile, not in both`);
    config.onChange("requirepass", () => this.defaultUser.apply(this.#passwordRules, this.#context));
  }

  /** For a TCP connection. */
  connectionRefusal(socket: Socket): string | undefined {
    const guarded = this.#engine.config.values["protected-mode"] && this.defaultUser.needsNoPassword;
    return guarded && !isLoopback(socket.remoteAddress) ? PROTECTED_MODE : undefined;
  }

  /** Whether an `enable-...` directive lets the client in. */
  opens(gate: "enable-debug-command" | "enable-protected-configs", client: Client): boolean {
    const setting = this.#engine.config.values[gate];
    return (
      setting === "yes" || (setting === "local" && (client.overUnixSocket || isLoopback(client.socket?.remoteAddress)))
    );
  }

  /** The error for a command that is protected, needs AUTH or is not permitted. In a script, `caller` started it. */
  check(
    call: ClientCall,
    command: Command,
    context: DenialRecord["context"],
    caller = call.client,
  ): string | undefined {
    const { access } = caller;
    if (command.flags & Flag.protected) {
      if (command.name !== "debug") return MODULES_CLOSED;
      if (!this.opens("enable-debug-command", caller)) return DEBUG_CLOSED;
    }
    if (command.flags & Flag.no_auth) return undefined;
    if (access.mustAuthenticate) return "NOAUTH Authentication required.";
    if (access.user === undefined || access.user.unrestricted) return undefined;
    if (isPlainlyAllowed(access.user.root, call, command)) return undefined;
    return this.#checkPermissions(call, command, context, caller, access.user);
  }

  mayReadAnyKey(call: ClientCall): boolean {
    return this.#isAllowedWith(call, "readsEveryKey");
  }

  mayChangeAnyKey(call: ClientCall): boolean {
    return this.#isAllowedWith(call, "hasAllKeys");
  }

  #isAllowedWith(call: ClientCall, right: "readsEveryKey" | "hasAllKeys"): boolean {
    const user = (this.#engine.dispatcher.current ?? call.client).access.user;
    const request = requestOf(call, call.command!, call.client.database);
    return !user || user.selectors.some((selector) => selector[right] && !selector.check(request));
  }

  authenticate(client: Client, name: string, password: string): boolean {
    const user = this.users.get(name);
    // An unknown name takes as long as a wrong password.
    const accepted = (user ?? this.defaultUser).accepts(password) && user !== undefined;
    if (accepted) client.access.logIn(user);
    else this.#record(client, { reason: "auth", context: "toplevel", object: "AUTH", username: name });
    return accepted;
  }

  /** A client whose verified certificate names an enabled user starts as that user; any other starts as usual. */
  logInByCertificate(client: Client): void {
    const names = namesInCertificate(
      client.socket,
      this.#engine.config.values["tls-auth-clients-user"] === "uri" ? "uri" : "cn",
    );
    const user = names.map((name) => this.users.get(name)).find((found) => found?.flags.includes("on"));
    if (user) client.access.logIn(user);
    else if (names[0] !== undefined)
      this.#record(client, { reason: "tls-cert", context: "toplevel", object: "", username: names[0] });
  }

  /** Creates or changes a user. Throws, and changes nothing, when a rule is not valid. */
  setUser(name: string, rules: readonly string[]): void {
    const user = this.users.get(name) ?? new User(name, this.#context);
    user.apply(rules, this.#context);
    this.users.set(name, user);
    this.#disconnectUnentitled();
  }

  deleteUser(name: string): boolean {
    const existed = this.users.delete(name);
    if (existed) this.#disconnectUnentitled();
    return existed;
  }

  /** ACL LIST. */
  describeUsers(): string[] {
    return [...this.users.keys()].sort().map((name) => this.users.get(name)!.describe());
  }

  /** The `user` lines that CONFIG REWRITE writes: none that an ACL file or an included file gives as it stands. */
  linesForConfigFile(): string[] {
    const { config } = this.#engine;
    if (config.values.aclfile !== "") return [];
    const statements = config.users.filter(({ included }) => included);
    const included = declareUsers(statements, this.#context);
    for (const [name, user] of included) {
      if (user.describe() === this.users.get(name)?.describe()) continue;
      throw new Error(`the user ${name} has changed but is declared in an included file`);
    }
    const implied = [...included.values(), this.#undeclaredDefault()].map((user) => user.describe());
    return this.describeUsers().filter((line) => !implied.includes(line));
  }

  /** Replaces all users by those of the ACL file. Throws, and changes nothing, when it has a mistake. */
  loadFile(): void {
    this.#adopt(declareUsers(readAclFile(this.#file), this.#context));
  }

  saveFile(): void {
    replaceLines(this.#file, this.describeUsers());
  }

  get #file(): string {
    const { dir, aclfile } = this.#engine.config.values;
    return resolve(dir, aclfile);
  }

  get #context(): RuleContext {
    return { catalog: this.#catalog, allChannels: this.#engine.config.values["acl-pubsub-default"] === "allchannels" };
  }

  get #passwordRules(): string[] {
    const { requirepass } = this.#engine.config.values;
    return requirepass === "" ? ["nopass"] : ["resetpass", `>${requirepass}`];
  }

  #undeclaredDefault(): User {
    const user = new User(DEFAULT_USER, this.#context);
    user.apply(["on", "~*", "&*", "+@all", ...this.#passwordRules], this.#context);
    return user;
  }

  /** Users that remain keep their connections. */
  #adopt(declared: Map<string, User>): void {
    this.defaultUser.become(declared.get(DEFAULT_USER) ?? this.#undeclaredDefault());
    declared.set(DEFAULT_USER, this.defaultUser);
    for (const name of this.users.keys()) if (!declared.has(name)) this.users.delete(name);
    for (const [name, user] of declared) {
      const existing = this.users.get(name);
      if (existing) existing.become(user);
      else this.users.set(name, user);
    }
    this.#disconnectUnentitled();
  }

  /** Closes the clients whose user is gone, or may no longer hear a channel that they are subscribed to. */
  #disconnectUnentitled(): void {
    for (const client of this.#engine.clients.byId.values()) {
      const { user } = client.access;
      if (user && (this.users.get(user.name) !== user || !this.#mayStaySubscribed(client, user))) client.kill();
    }
  }

  #mayStaySubscribed(client: Client, { selectors }: User): boolean {
    if (client.subscriptions === 0) return true;
    return Object.entries(this.#engine.pubsub.subscriptions).every(([kind, table]) =>
      [...table.namesOf(client)].every((name) => selectors.some((one) => one.allowsChannel(name, kind === "pattern"))),
    );
  }

  #checkPermissions(
    call: ClientCall,
    command: Command,
    context: DenialRecord["context"],
    caller: Client,
    user: User,
  ): string | undefined {
    const denial = user.check(requestOf(call, command, call.client.database));
    if (!denial) return undefined;
    const { reason, object } = denial;
    this.#record(caller, { reason, object, context, username: user.name });
    return `${context === "lua" ? "ERR ACL failure in script:" : "NOPERM"} ${describeDenial(denial, user.name, false)}`;
  }

  #record(client: Client, denial: Omit<DenialRecord, "clientInfo" | "time">): void {
    const record = { ...denial, clientInfo: describeClient(client, this.#engine), time: Date.now() };
    this.log.add(record, this.#engine.config.values["acllog-max-len"]);
  }
}
