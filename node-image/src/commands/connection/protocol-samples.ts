import type { ClientCall } from "../../engine/client-call.ts";
import { fail } from "../../engine/errors.ts";
import { mapOf, NULL, setOf, type Value, writeValue } from "./replies.ts";

const truth =
  (value: boolean): Value =>
  (reply) =>
    reply.boolean(value);

/** The replies that client libraries expect in their own tests. */
const SAMPLES = new Map<string, Value>([
  ["string", "Hello World"],
  ["integer", 12345],
  ["double", (reply) => reply.double(3.141)],
  ["bignum", (reply) => reply.bigNumber("1234567999999999999999999999999999999")],
  ["null", NULL],
  ["array", [0, 1, 2]],
  ["set", setOf([0, 1, 2])],
  ["map", mapOf([0, 1, 2].map((key) => [key, truth(key === 1)]))],
  [
    "attrib",
    (reply) => {
      if (reply.protocol === 3) {
        reply.raw(Buffer.from("|1\r\n"));
        for (const part of ["key-popularity", ["key:123", 90]]) writeValue(reply, part);
      }
      reply.text("Some real reply following the attribute");
    },
  ],
  [
    "push",
    (reply) => {
      if (reply.protocol === 2) fail("ERR RESP2 is not supported by this command");
      reply.text("Some real reply following the push reply");
      reply.push(2);
      for (const part of ["server-cpu-usage", 42]) writeValue(reply, part);
    },
  ],
  ["verbatim", (reply) => reply.verbatim("This is a verbatim\nstring")],
  ["true", truth(true)],
  ["false", truth(false)],
]);

export function protocolSample(call: ClientCall): void {
  const refusal = `ERR Wrong protocol type name. Please use one of the following: ${[...SAMPLES.keys()].join("|")}`;
  writeValue(call.reply, SAMPLES.get(call.text(2).toLowerCase()) ?? fail(refusal));
}
