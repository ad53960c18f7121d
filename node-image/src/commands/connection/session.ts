import { DEFAULT_USER } from "../../engine/acl/user-file.ts";
import type { ClientCall } from "../../engine/client-call.ts";
import { fail, SYNTAX_ERROR, wrongArity } from "../../engine/errors.ts";
import { REDIS_VERSION } from "../../runtime/identity.ts";
import type { AdminSpec, Parts } from "../parts.ts";
import { acknowledging, writeValue } from "./replies.ts";
import { checkDatabase, numberAt, refuseWithoutDatabases } from "../databases.ts";

type Needs = Pick<Parts, "access" | "config" | "replication">;

const BEFORE_AUTH = "noscript loading stale fast no_auth allow_busy";
const HELLO_NEEDS_AUTH =
  "NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO <proto> AUTH <user> <pass> option " +
  "can be used to authenticate the client and select the RESP protocol version at the same time";
const NO_PASSWORD_SET =
  "ERR AUTH <password> called without any password configured for the default user. " +
  "Are you sure your configuration is correct?";

export function clientName(name: string): string {
  return /[^!-~]/.test(name) ? fail("ERR Client names cannot contain spaces, newlines or special characters.") : name;
}

function logIn({ client }: ClientCall, node: Needs, user: string, password: string): void {
  if (!node.access.authenticate(client, user, password)) {
    fail("WRONGPASS invalid username-password pair or user is disabled.");
  }
}

function auth(call: ClientCall, node: Needs): void {
  if (call.count > 3) fail(SYNTAX_ERROR);
  if (call.count === 2 && node.access.defaultUser.needsNoPassword) fail(NO_PASSWORD_SET);
  logIn(call, node, call.count === 3 ? call.text(1) : DEFAULT_USER, call.text(call.count - 1));
}

function helloOptions(call: ClientCall): { credentials?: [string, string]; name?: string } {
  const options: ReturnType<typeof helloOptions> = {};
  for (let at = 2; at < call.count; at++) {
    if (call.is(at, "AUTH") && at + 2 < call.count) options.credentials = [call.text(++at), call.text(++at)];
    else if (call.is(at, "SETNAME") && at + 1 < call.count) options.name = clientName(call.text(++at));
    else fail(`ERR Syntax error in HELLO option '${call.text(at)}'`);
  }
  return options;
}

function hello(call: ClientCall, node: Needs): void {
  const { client, reply } = call;
  const protocol =
    call.count > 1 ? call.integer(1, "ERR Protocol version is not an integer or out of range") : reply.protocol;
  if (protocol !== 2 && protocol !== 3) fail("NOPROTO unsupported protocol version");
  const { credentials, name } = helloOptions(call);
  if (credentials) logIn(call, node, ...credentials);
  if (client.access.mustAuthenticate) fail(HELLO_NEEDS_AUTH);
  client.name = name ?? client.name;
  reply.protocol = protocol;
  writeValue(reply, {
    server: "redis",
    version: REDIS_VERSION,
    proto: protocol,
    id: client.id,
    mode: node.config.values["cluster-enabled"] ? "cluster" : "standalone",
    role: node.replication.isReplica ? "replica" : "master",
    modules: [],
    ...(call.settings["availability-zone"] && { availability_zone: call.settings["availability-zone"] }),
  });
}

function ping(call: ClientCall): void {
  const { client, reply, count } = call;
  if (count > 2) fail(wrongArity("ping"));
  if (client.subscriptions > 0 && reply.protocol === 2) reply.words(["pong", count > 1 ? call.text(1) : ""]);
  else if (count > 1) echo(call);
  else reply.status("PONG");
}

function echo(call: ClientCall): void {
  call.reply.bulk(call.bytes, call.start(1), call.end(1));
}

function select(call: ClientCall): void {
  const database = numberAt(call, 1);
  if (database !== 0) refuseWithoutDatabases(call, "SELECT");
  call.client.database = checkDatabase(call, database);
}

function reset({ client, reply }: ClientCall): void {
  if (client.kind !== "normal") fail("ERR can only reset normal client connections");
  client.leaveModes();
  client.access.logOut();
  client.name = "";
  client.database = 0;
  client.replyMode = "on";
  client.asking = client.readsFromReplica = client.noEvict = client.leavesKeysUntouched = client.isImportSource = false;
  reply.protocol = 2;
  reply.status("RESET");
}

const commands: readonly AdminSpec<Needs>[] = [
  { name: "auth", arity: -2, flags: BEFORE_AUTH, run: acknowledging(auth) },
  { name: "hello", arity: -1, flags: BEFORE_AUTH, run: hello },
  {
    name: "ping",
    arity: -1,
    flags: "fast subscriber",
    tips: "request_policy:all_shards response_policy:all_succeeded",
    run: ping,
  },
  { name: "echo", arity: 2, flags: "loading stale fast", run: echo },
  { name: "select", arity: 2, flags: "loading stale fast", run: acknowledging(select) },
  {
    name: "quit",
    arity: -1,
    flags: `${BEFORE_AUTH} unqueued subscriber`,
    run: acknowledging(({ client }) => client.closeAfterReply()),
  },
  { name: "reset", arity: 1, flags: `${BEFORE_AUTH} unqueued subscriber`, run: reset },
];

export const sessionCommands = commands.map((command) => ({ ...command, acl: "connection" }));
