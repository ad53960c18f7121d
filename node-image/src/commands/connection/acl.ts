import { CATEGORIES, requestOf } from "../../engine/acl/request.ts";
import { hasSpace } from "../../engine/acl/selector.ts";
import { DEFAULT_USER } from "../../engine/acl/user-file.ts";
import { RuleError } from "../../engine/acl/user.ts";
import type { ClientCall } from "../../engine/client-call.ts";
import { Flag } from "../../engine/command.ts";
import { fail, wrongArity } from "../../engine/errors.ts";
import { Frame } from "../../protocol/frame.ts";
import { reasonOf } from "../../protocol/thrown.ts";
import type { AdminSpec, Handler, Parts } from "../parts.ts";
import {
  acknowledging,
  ADMIN,
  answering,
  ANYTIME,
  failSubcommand,
  NULL,
  ON_ALL_NODES,
  setOf,
  type Value,
} from "./replies.ts";
import { describeDenial } from "../../engine/acl/access.ts";

type Needs = Pick<Parts, "access" | "commands" | "config">;

const NO_ACL_FILE =
  "ERR This Redis instance is not configured to use an ACL file. You may want to specify users via the ACL SETUSER " +
  "command and then issue a CONFIG REWRITE (assuming you have a Redis configuration file set) in order to store users " +
  "in the Redis configuration.";
const BAD_PASSWORD_BITS =
  "ERR ACL GENPASS argument must be the number of bits for the output password, a positive number up to 4096";

function setUser(call: ClientCall, node: Needs): void {
  const name = call.text(2);
  if (hasSpace(name)) fail("ERR Usernames can't contain spaces or null characters");
  if (name === "") fail("ERR Usernames can't be empty");
  try {
    node.access.setUser(name, call.texts(3));
  } catch (error) {
    fail(
      `ERR ${error instanceof RuleError ? `Error in ACL SETUSER modifier '${error.rule}': ` : ""}${reasonOf(error)}`,
    );
  }
}

function getUser(call: ClientCall, node: Needs): Value {
  const user = node.access.users.get(call.text(2));
  if (!user) return NULL;
  const [root, ...others] = user.selectors;
  const selectors = others.map((selector) => selector.parts());
  return { flags: setOf(user.flags), passwords: user.passwordHashes, ...root.parts(), selectors };
}

function deleteUsers(call: ClientCall, node: Needs): Value {
  const names = call.texts(2);
  if (names.includes(DEFAULT_USER)) fail("ERR The 'default' user cannot be removed");
  return names.filter((name) => node.access.deleteUser(name)).length;
}

function categories(call: ClientCall, node: Needs): Value {
  if (call.count > 3) failSubcommand(call);
  if (call.count === 2) return CATEGORIES;
  const category = call.text(2).toLowerCase();
  if (!CATEGORIES.includes(category)) fail(`ERR Unknown category '${call.text(2).slice(0, 128)}'`);
  return node.commands.all.filter((command) => command.categories.has(category)).map(({ name }) => name);
}

function generatePassword(call: ClientCall): Value {
  if (call.count > 3) failSubcommand(call);
  const bits = call.count === 3 ? call.integer(2) : 256;
  if (bits <= 0 || bits > 4096) fail(BAD_PASSWORD_BITS);
  const random = process.getBuiltinModule("node:crypto").randomBytes(Math.ceil(bits / 8));
  return random.toString("hex").slice(0, Math.ceil(bits / 4));
}

function denials(call: ClientCall, node: Needs): Value {
  const { log } = node.access;
  if (call.count > 3) failSubcommand(call);
  if (call.is(2, "RESET")) {
    log.entries = [];
    return (reply) => reply.ok();
  }
  const shown = log.entries.slice(0, call.count === 3 ? Math.max(0, call.integer(2)) : 10);
  return shown.map(({ count, reason, context, object, username, time, clientInfo, id, firstTime }): Value => ({
    count,
    reason,
    context,
    object,
    username,
    "age-seconds": (reply) => reply.double((Date.now() - time) / 1000),
    "client-info": clientInfo,
    "entry-id": id,
    "timestamp-created": firstTime,
    "timestamp-last-updated": time,
  }));
}

function dryRun(call: ClientCall, node: Needs): void {
  const { access, commands } = node;
  const user = access.users.get(call.text(2)) ?? fail(`ERR User '${call.text(2)}' not found`);
  const frame = new Frame().load(call.texts(3));
  const command = commands.find(frame) ?? fail(`ERR Command '${call.text(3)}' not found`);
  if (!command.accepts(frame.count)) fail(wrongArity(command.name));
  const denial = command.flags & Flag.no_auth ? undefined : user.check(requestOf(frame, command));
  if (!denial) return call.reply.ok();
  call.reply.text(describeDenial(denial, user.name, true));
}

function usingFile(action: "loadFile" | "saveFile"): Handler<Needs> {
  return acknowledging((_, node) => {
    if (node.config.values.aclfile === "") fail(NO_ACL_FILE);
    try {
      node.access[action]();
    } catch (error) {
      fail(`ERR ${reasonOf(error)}. Nothing was changed.`);
    }
  });
}

export const aclCommand: AdminSpec<Needs> = {
  name: "acl",
  arity: -2,
  subcommands: [
    {
      name: "setuser",
      tips: ON_ALL_NODES,
      arity: -3,
      flags: ADMIN,
      summary: "Creates or changes a user by rules.",
      run: acknowledging(setUser),
    },
    { name: "getuser", arity: 3, flags: ADMIN, summary: "Describes a user.", run: answering(getUser) },
    {
      name: "deluser",
      tips: ON_ALL_NODES,
      arity: -3,
      flags: ADMIN,
      summary: "Removes users and closes their connections.",
      run: answering(deleteUsers),
    },
    {
      name: "users",
      arity: 2,
      flags: ADMIN,
      summary: "Lists the users' names.",
      run: answering((_, node) => [...node.access.users.keys()].sort()),
    },
    {
      name: "list",
      arity: 2,
      flags: ADMIN,
      summary: "Lists the users with their rules.",
      run: answering((_, node) => node.access.describeUsers()),
    },
    {
      name: "whoami",
      arity: 2,
      flags: ANYTIME,
      summary: "Shows this connection's user.",
      run: answering(({ client }) => client.access.user?.name ?? NULL),
    },
    {
      name: "cat",
      arity: -2,
      flags: ANYTIME,
      summary: "Lists the categories, or the commands in one.",
      run: answering(categories),
    },
    {
      name: "genpass",
      arity: -2,
      flags: ANYTIME,
      summary: "Makes a random password of 256 bits, or as many as given.",
      run: answering(generatePassword),
    },
    {
      name: "log",
      arity: -2,
      flags: ADMIN,
      summary: "Shows the latest denials, or with RESET forgets them.",
      run: answering(denials),
    },
    {
      name: "dryrun",
      arity: -4,
      flags: ADMIN,
      summary: "Says whether a user may run a command, without running it.",
      run: dryRun,
    },
    {
      name: "load",
      arity: 2,
      flags: ADMIN,
      summary: "Replaces the users by those of the ACL file.",
      run: usingFile("loadFile"),
    },
    {
      name: "save",
      tips: ON_ALL_NODES,
      arity: 2,
      flags: ADMIN,
      summary: "Writes the users to the ACL file.",
      run: usingFile("saveFile"),
    },
  ],
};
