import { EMPTY } from "../protocol/bytes.ts";
import { Frame, INCOMPLETE, NO_LIMITS } from "../protocol/frame.ts";
import type { ClientHost } from "./client-host.ts";

/** Fewer keys than this stay in the processor's cache. */
const FEWEST_KEYS = 8192;
const MOST_COMMANDS = 32;
/** No less holds two commands with keys. */
const FEWEST_BYTES = 48;

const frame = new Frame();

/** Tells the keyspace which keys the next commands in `bytes[start, end)` name, and returns how far it has read. */
export function readAhead(host: ClientHost, database: number, bytes: Buffer, start: number, end: number): number {
  const { data, lookahead } = host.keyspace;
  if (data.size < FEWEST_KEYS || data.number !== database || end - start < FEWEST_BYTES) return end;
  lookahead.begin(data, bytes);
  let at = start;
  for (let commands = 0; commands < MOST_COMMANDS && at < end && lookahead.hasRoom; commands++) {
    at = frame.parseUsual(bytes, at, end, NO_LIMITS);
    if (at === INCOMPLETE) at = end;
    else if (frame.count > 1) addKeys(host);
  }
  frame.bytes = EMPTY;
  lookahead.fetch();
  return at;
}

function addKeys({ commands, keyspace }: ClientHost): void {
  const command = commands.find(frame);
  if (command === undefined) return;
  // Of a script's many keys, the first few are the likeliest to be used.
  const end = command.keyCountAt === 0 ? 0 : Math.min(command.countedKeysEnd(frame), command.keyCountAt + 3);
  for (let index = command.keyCountAt + 1; index < end; index++)
    keyspace.lookahead.add(frame.start(index), frame.end(index));
  if (command.firstKey === 0) return;
  const last = command.lastKey < 0 ? frame.count + command.lastKey : Math.min(command.lastKey, frame.count - 1);
  for (let index = command.firstKey; index <= last; index += command.keyStep) {
    keyspace.lookahead.add(frame.start(index), frame.end(index));
  }
}
