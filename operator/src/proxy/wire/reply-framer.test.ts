import { expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { Inbox } from "./inbox.ts";
import { INCOMPLETE, ReplyFramer } from "./reply-framer.ts";

const { reply } = fc.letrec((tie) => ({
  reply: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom("+OK\r\n", "-ERR no\r\n", ":-12\r\n", "_\r\n", "$-1\r\n", "*-1\r\n", "#t\r\n", ",1.5\r\n"),
    fc
      .tuple(fc.constantFrom("$", "="), fc.constantFrom("", "\r\n*3\r\n", "x".repeat(20_000)))
      .map(([mark, text]) => `${mark}${text.length}\r\n${text}\r\n`),
    fc
      .tuple(fc.constantFrom("*", "~", ">"), fc.array(tie("reply"), { maxLength: 4 }))
      .map(([mark, items]) => `${mark}${items.length}\r\n${items.join("")}`),
    fc.tuple(tie("reply"), tie("reply")).map((pair) => `%1\r\n${pair.join("")}`),
    fc.tuple(tie("reply"), tie("reply"), tie("reply")).map((items) => `|1\r\n${items.join("")}`),
  ),
}));

test("replies are found however they are cut, and their bytes stay as they were", async () => {
  const cuts = fc.array(fc.constantFrom(1, 2, 3, 7, 500, 30_000), { minLength: 1 });
  const property = fc.property(fc.array(reply), cuts, (replies, sizes) => {
    const stream = Buffer.from(replies.join(""));
    const [inbox, neighbour, framer, found] = [new Inbox(), new Inbox(), new ReplyFramer(), []];
    for (let at = 0, turn = 0; at < stream.length; turn++) {
      const chunk = stream.subarray(at, (at += sizes[turn % sizes.length] + Math.floor(turn / 20)));
      inbox.add(chunk, chunk.length);
      neighbour.add(Buffer.from("noise"), 5);
      for (
        let end;
        inbox.size > 0 && (end = framer.endOf(inbox.bytes, inbox.start, inbox.end)) !== INCOMPLETE;
        inbox.start = end
      ) {
        found.push(inbox.bytes.subarray(inbox.start, end));
      }
      inbox.tidy();
    }
    expect(found.map(String)).toEqual(replies);
  });
  await fc.assert(property);
});
