import type { Reply } from "../../../../node-image/src/protocol/resp-reply.ts";
import type { Session } from "../client/session.ts";
import { NodeRefusal, type Words } from "../wire/link.ts";
import { bulkReply, decode, errorReply, itemsOf, OK, textOf } from "../wire/replies.ts";
import { alone, type Handlers, local, runAlone, succeeded, SYNTAX_ERROR } from "./handler.ts";

const PONG = Buffer.from("+PONG\r\n");
const RESET = Buffer.from("+RESET\r\n");

export const BAD_NAME = "ERR Client names cannot contain spaces, newlines or special characters.";
export const isName = (text: string) => /^[!-~]*$/.test(text);

async function askDoorman(session: Session, words: Words): Promise<Buffer> {
  const reply = await session.backend.doorman.ask(words);
  if (reply instanceof NodeRefusal) throw reply;
  return reply;
}

function logIn(session: Session, username: string, password: string): void {
  const { login } = session.identity;
  if (login?.username !== username || login.password !== password) session.become({ login: { username, password } });
  session.admission = "admitted";
}

/** A node reads no more than this from a stranger, and would close the link over it. */
function refuseLongWords(words: readonly string[]): void {
  if (words.some((word) => word.length > 16_384)) throw new Error("WRONGPASS invalid username-password pair");
}

async function auth(session: Session, words: string[]): Promise<Buffer> {
  if (words.length > 3) throw new Error(SYNTAX_ERROR);
  refuseLongWords(words);
  await askDoorman(session, words);
  logIn(session, words.length === 3 ? words[1]! : "default", words.at(-1)!);
  return OK;
}

async function hello(session: Session, [, version = String(session.identity.protocol), ...options]: string[]) {
  if (!/^-?\d+$/.test(version)) throw new Error("ERR Protocol version is not an integer or out of range");
  if (version !== "2" && version !== "3") throw new Error("NOPROTO unsupported protocol version");
  let login: string[] | undefined;
  let { name } = session;
  while (options.length > 0) {
    const option = options.shift()!;
    if (option.toUpperCase() === "AUTH" && options.length >= 2) login = options.splice(0, 2);
    else if (option.toUpperCase() === "SETNAME" && options.length >= 1) name = options.shift()!;
    else throw new Error(`ERR Syntax error in HELLO option '${option}'`);
  }
  if (!isName(name)) throw new Error(BAD_NAME);
  refuseLongWords(login ?? []);
  const reply =
    login || session.admission !== "admitted"
      ? await askDoorman(session, ["HELLO", 2, ...(login ? ["AUTH", ...login] : [])])
      : succeeded(await session.ask([["HELLO", session.identity.protocol]]));
  if (login) logIn(session, login[0]!, login[1]!);
  session.admission = "admitted";
  session.become({ protocol: version === "3" ? 3 : 2 });
  session.name = name;
  return greeting(session, itemsOf(decode(reply)));
}

/** The node's own answer to HELLO, with what is the proxy's in place of the rest. */
function greeting(session: Session, items: Reply[]): Buffer {
  const own: Record<string, string | number> = {
    proto: session.identity.protocol,
    id: session.id,
    mode: "standalone",
    role: "master",
  };
  return session.encode((out) => {
    out.map(items.length / 2);
    for (let at = 0; at < items.length; at += 2) {
      const value = own[textOf(items[at])] ?? textOf(items[at + 1]);
      out.text(textOf(items[at]));
      if (items[at + 1]?.type === "array") out.array(0);
      else if (typeof value === "number") out.integer(value);
      else out.text(value);
    }
  });
}

function ping(session: Session, [, message, ...more]: string[]): Buffer {
  if (more.length > 0) return errorReply("ERR wrong number of arguments for 'ping' command");
  if (session.subscriptionCount > 0 && session.identity.protocol === 2) {
    return session.encode((out) => out.words(["pong", message ?? ""]));
  }
  return message === undefined ? PONG : bulkReply(message);
}

async function select(session: Session, [, index = ""]: string[]): Promise<Buffer> {
  const { database } = session.identity;
  if (index === String(database)) return OK;
  // Tried in one piece with the way back, as the link is shared.
  succeeded(
    await session.ask([
      ["SELECT", index],
      ["SELECT", database],
    ]),
  );
  session.changeDatabase(Number(index));
  return OK;
}

/** What a client may send before it has logged in. */
export const entryCommands: Handlers = {
  auth: alone(auth),
  hello: alone(hello),
  reset: alone((session) => (session.reset(), RESET)),
  quit(session) {
    if (!session.pipeline.isIdle) return false;
    session.answer(OK);
    session.hangUp();
    return true;
  },
};

const agree = local(() => OK);

export const connectionCommands: Handlers = {
  ping: (session, frame) => session.answer(ping(session, frame.texts())),
  select: (session, frame) => runAlone(session, () => select(session, frame.texts())),
  asking: agree,
  readonly: agree,
  readwrite: agree,
};
