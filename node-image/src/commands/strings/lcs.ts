import type { Call } from "../../engine/call.ts";
import { fail, SYNTAX_ERROR } from "../../engine/errors.ts";
import type { RespWriter } from "../../protocol/resp-writer.ts";
import { ValueType } from "../../store/record.ts";

/** A stretch that the two strings share, by where it starts in each. */
interface Run {
  a: number;
  b: number;
  length: number;
}

/** The runs of one longest common subsequence, from the back. */
function commonRuns(a: Buffer, b: Buffer): Run[] {
  const width = b.length + 1;
  const best = new Uint32Array((a.length + 1) * width);
  for (let i = 1; i <= a.length; i++) {
    for (let j = 1, at = i * width + 1; j <= b.length; j++, at++) {
      best[at] = a[i - 1] === b[j - 1] ? best[at - width - 1]! + 1 : Math.max(best[at - width]!, best[at - 1]!);
    }
  }
  const runs: Run[] = [];
  for (let i = a.length, j = b.length; i > 0 && j > 0;) {
    let length = 0;
    for (; i > 0 && j > 0 && a[i - 1] === b[j - 1]; i--, j--) length++;
    if (length > 0) runs.push({ a: i, b: j, length });
    else if (best[(i - 1) * width + j]! > best[i * width + j - 1]!) i--;
    else j--;
  }
  return runs;
}

function replyRun(reply: RespWriter, run: Run, withLength: boolean): void {
  reply.array(withLength ? 3 : 2);
  for (const start of [run.a, run.b]) {
    reply.array(2);
    reply.integer(start);
    reply.integer(start + run.length - 1);
  }
  if (withLength) reply.integer(run.length);
}

function readString(call: Call, index: number): Buffer {
  const entry = call.read(index);
  if (entry.exists && entry.type !== ValueType.string) fail("ERR The specified keys must contain string values");
  return entry.bytes.subarray(entry.start, entry.end);
}

export function longestCommonSubsequence(call: Call): void {
  const { reply } = call;
  const a = readString(call, 1);
  const b = readString(call, 2);
  const options = new Set<string>();
  let shortest = 0;
  for (let index = 3; index < call.count; index++) {
    const option = call.keyword(index);
    if (option === "MINMATCHLEN" && index + 1 < call.count) shortest = call.integer(++index);
    else options.add(["IDX", "LEN", "WITHMATCHLEN"].includes(option) ? option : fail(SYNTAX_ERROR));
  }
  if (options.has("IDX") && options.has("LEN"))
    fail("ERR If you want both the length and indexes, please just use IDX.");
  if ((a.length + 1) * (b.length + 1) * 4 > call.settings["proto-max-bulk-len"]) {
    fail("ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len");
  }

  const runs = commonRuns(a, b);
  const total = runs.reduce((sum, run) => sum + run.length, 0);
  if (options.has("LEN")) return reply.integer(total);
  if (!options.has("IDX"))
    return reply.bulk(Buffer.concat(runs.reverse().map((run) => a.subarray(run.a, run.a + run.length))));
  const shown = runs.filter((run) => run.length >= shortest);
  reply.map(2);
  reply.text("matches");
  reply.array(shown.length);
  for (const run of shown) replyRun(reply, run, options.has("WITHMATCHLEN"));
  reply.text("len");
  reply.integer(total);
}
