import type { Frame } from "../../../../node-image/src/protocol/frame.ts";
import type { Session } from "../client/session.ts";
import type { CommandInfo } from "../cluster/command-table.ts";
import type { Script } from "../cluster/script-cache.ts";
import { decode, itemsOf, numberOf } from "../wire/replies.ts";
import { allSucceeded, askEach, first } from "./fan-out.ts";
import { forward, loading } from "./forward.ts";
import { alone, type Handler, type Handlers } from "./handler.ts";

/** Learns the script of an EVAL, and gives the one that an EVALSHA needs. */
export function scriptOf({ backend: { scripts } }: Session, frame: Frame, { name }: CommandInfo): Script | undefined {
  if (name === "eval" || name === "eval_ro") scripts.learn(frame.buffer(1));
  return name === "evalsha" || name === "evalsha_ro" ? scripts.find(frame.text(1)) : undefined;
}

const run: Handler = (session, frame, command) => {
  const script = scriptOf(session, frame, command);
  return forward(session, frame, command, script && loading([script]));
};

export const scriptCommands: Handlers = {
  eval: run,
  eval_ro: run,
  evalsha: run,
  evalsha_ro: run,

  // The replicas get it too, for clients of other proxies after a failover.
  "script|load": alone(async (session, words) => {
    const digest = first(allSucceeded(await askEach(session, "all nodes", words)));
    session.backend.scripts.learn(Buffer.from(words[2]!, "latin1"));
    return digest;
  }),

  "script|flush": alone(async (session, words) => {
    const reply = first(allSucceeded(await askEach(session, "all nodes", words)));
    session.backend.scripts.clear();
    return reply;
  }),

  "script|exists": alone(async (session, words) => {
    const known = words.slice(2).flatMap((sha) => session.backend.scripts.find(sha) ?? []);
    const ask = (node: (typeof owners)[number]) => session.ask([words], { node, followsLead: true, ...loading(known) });
    const owners = session.backend.map.primaries.filter(({ hasSlots }) => hasSlots);
    const lists = allSucceeded(await Promise.all(owners.map(ask))).map((reply) => itemsOf(decode(reply)));
    return session.encode((out) => {
      out.array(words.length - 2);
      for (let at = 0; at < words.length - 2; at++) out.integer(Math.min(...lists.map((list) => numberOf(list[at]))));
    });
  }),
};
