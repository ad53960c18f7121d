import { expect, test } from "@jest/globals";
import { bytesOf } from "./quantity.ts";
import { parseSpec } from "./validate.ts";

const s3 = { bucket: "b", secretName: "s" };
const user = (fields) => ({ auth: { users: [{ name: "app", secretName: "app", rules: "~* +@read", ...fields }] } });

test.each([
  [{ config: { maxmemory: "1gb\nrequirepass x" } }, "holds a line break"],
  [{ config: { maxmemory: "1gb\rport 1" } }, "holds a line break"],
  [{ config: { "maxmemory 1\nport": 1 } }, "is not a directive name"],
  [{ config: { RequirePass: "x" } }, "use spec.auth"],
  [{ config: { hz: 10, HZ: 20 } }, "hz is given twice"],
  [{ storage: { size: "512m" } }, "is not a size"],
  [{ resources: { limits: { cpu: "fast" } } }, "is not a quantity"],
  [user({ name: "slotkeeper-operator" }), "this user is the operator's"],
  [user({ rules: "~* >password" }), "keep passwords in the Secret"],
  [user({ rules: "~* nopass" }), "keep passwords in the Secret"],
  [user({ rules: "~*\nuser root on" }), "is not a list of ACL permissions"],
  [{ auth: { ...user({}).auth, enabled: false } }, "users need auth"],
  [{ auth: { users: [...user({}).auth.users, ...user({}).auth.users] } }, "a name is used twice"],
  [{ bootstrap: { adopt: { address: "a:1" }, fromBackup: { name: "b" } } }, "exclude each other"],
  [{ backup: { s3, schedule: "61 * * * *" } }, "names no time"],
  [{ backup: { s3, schedule: "0 0 31 2 *" } }, "names no time"],
  [{ backup: { s3: { ...s3, endpoint: "https://key:secret@s3.example.com" } } }, "is not an endpoint"],
])("%j is refused", (spec, message) => {
  expect(() => parseSpec(spec)).toThrow(message);
});

test("a refused value is not repeated where it may hold a password", () => {
  for (const spec of [user({ rules: ">hunter2" }), { backup: { s3: { ...s3, endpoint: "https://a:hunter2@s3" } } }]) {
    expect(() => parseSpec(spec)).toThrow(expect.objectContaining({ message: expect.not.stringContaining("hunter2") }));
  }
});

test("Off survives kubectl, which reads it as false", () => {
  expect(parseSpec({ placement: { zones: false } }).placement).toEqual({ zones: "Off", hosts: "Preferred" });
});

test("a parsed spec parses to itself, so that it can be stored", () => {
  const spec = parseSpec({ ...user({}), resources: { limits: { cpu: 0.5, memory: "1gb" } }, config: { hz: 20 } });
  expect(parseSpec(JSON.parse(JSON.stringify(spec)))).toEqual(spec);
});

test("sizes count as in Redis and Kubernetes", () => {
  expect(bytesOf("107374182400m")).toBe(bytesOf("0.1Gi"));
  expect(["1Gi", "1gb", "1GB", "1G", "1.5Ki", "7", "big"].map(bytesOf)).toEqual([
    2 ** 30,
    2 ** 30,
    2 ** 30,
    1e9,
    1536,
    7,
    undefined,
  ]);
});
