/**
 * Conversations with a server, kept as text. `# ` starts one; each line is `[client: ]COMMAND => reply`.
 * `(waits)` stands for a command that blocks, and a line without a command reads that client's next message.
 * The interop suite plays the same files against stock Redis, so every reply in them is Redis's own.
 */
import { readdirSync, readFileSync } from "node:fs";
import { splitArguments } from "../../../node-image/src/protocol/text.ts";
import { Connection, itemsOf, type Reply, textOf } from "../../interop/differential/connection.ts";
import { waitFor } from "../../support/wait.ts";

const FOLDER = new URL("transcripts/", import.meta.url);

export function readTranscripts(): { title: string; lines: string[] }[] {
  return readdirSync(FOLDER).flatMap((file) =>
    readFileSync(new URL(file, FOLDER), "latin1")
      .split(/^# /m)
      .slice(1)
      .map((section) => section.trim().split(/\r?\n/))
      .map(([title, ...lines]) => ({ title: `${file}: ${title}`, lines })),
  );
}

const BRACKETS: Record<string, string> = { "*": "[]", "%": "{}", "~": "<>", ">": "()" };

/** Strings are quoted; other scalars keep their type's first character. */
function render(reply: Reply): string {
  if (typeof reply === "string") return reply.startsWith("$") ? JSON.stringify(textOf(reply)) : reply;
  const [open, close] = BRACKETS[String(reply[0])]!;
  return open + itemsOf(reply).map(render).join(" ") + close;
}

async function nextMessage(connection: Connection): Promise<string> {
  for (;;) {
    const message = render(await connection.read());
    if (!/^\["(ping|select)"/i.test(message)) return message;
  }
}

async function waitingClients(connection: Connection): Promise<number> {
  return Number(/blocked_clients:(\d+)/.exec(textOf(await connection.call("INFO", "clients")))![1]);
}

async function exchange(connection: Connection, control: Connection, command: string[], expected: string) {
  if (command.length === 0) return nextMessage(connection);
  const waitingBefore = expected === "(waits)" ? await waitingClients(control) : 0;
  connection.send([command]);
  if (expected === "(waits)")
    await waitFor("the command to block", async () => (await waitingClients(control)) > waitingBefore);
  else if (expected === "(snapshot)") await connection.skipSnapshot();
  else if (expected === "(greeting)") await connection.read();
  else return render(await connection.read());
  return expected;
}

/** Plays the lines on an emptied server, and returns them with the replies that it gave. */
export async function play(port: number, lines: string[]): Promise<string[]> {
  const control = await Connection.open(port);
  const clients = new Map<string, Connection>();
  try {
    await control.pipeline([["FLUSHALL"], ["CONFIG", "SET", "notify-keyspace-events", "EA"]]);
    const played: string[] = [];
    for (const line of lines) {
      const [, prompt = "", command = "", expected = ""] = /^(\w+: )?(.*?)=> ?(.*)$/.exec(line)!;
      if (!clients.has(prompt)) clients.set(prompt, await Connection.open(port));
      played.push(
        `${prompt}${command}=> ${await exchange(clients.get(prompt)!, control, splitArguments(command)!, expected)}`,
      );
    }
    return played;
  } finally {
    for (const client of [control, ...clients.values()]) client.close();
  }
}
