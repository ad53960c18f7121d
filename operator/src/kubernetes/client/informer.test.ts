import { afterEach, beforeEach, expect, test } from "@jest/globals";
import { MockApiServer } from "../../../../test/support/api-server.ts";
import { apiOf } from "../../../../test/support/mock-kubernetes.ts";
import { waitFor } from "../../../../test/support/wait.ts";
import { Informer } from "./informer.ts";
import { Kinds } from "./kinds.ts";

let mock, informer, errors, stop, running;
const put = (name, data = {}) => mock.put("configmaps", { metadata: { name }, data });
const cached = (name) => informer.get({ namespace: "default", name });

beforeEach(async () => {
  mock = await MockApiServer.start();
  errors = [];
  stop = new AbortController();
  const options = { kind: Kinds.configMap, selection: {}, onChange() {}, onError: (error) => errors.push(error) };
  informer = new Informer(apiOf(mock), { ...options, groupOf: ({ data }) => data.group });
  put("first", { group: "a" });
  running = informer.run(stop.signal);
  await waitFor("the first list", () => informer.listed);
});

afterEach(async () => {
  stop.abort();
  await running;
  await mock[Symbol.asyncDispose]();
});

test("follows additions, changes and deletions, by name and by group", async () => {
  put("second", { group: "a" });
  put("first", { group: "b" });
  mock.delete("configmaps", "second");
  put("last", { text: "é".repeat(100_000) });
  await waitFor("the last change", () => cached("last"));
  expect(informer.ofGroup("a")).toEqual([]);
  expect(informer.ofGroup("b")).toEqual([cached("first")]);
  expect(cached("last").data.text).toBe("é".repeat(100_000));
});

test("after a cut connection and failing lists it finds what it missed, on every page", async () => {
  mock.intercept = () => 500;
  mock.dropWatches();
  mock.delete("configmaps", "first");
  for (let index = 0; index < 600; index++) put(`missed-${index}`);
  await waitFor("repeated failures", () => errors.length >= 3);
  mock.intercept = () => undefined;
  await waitFor("the new list", () => informer.all().length === 600);
  expect(cached("first")).toBeUndefined();
});

test("a watch that is behind does not undo a write or a deletion of ours", async () => {
  const seen = [];
  const older = put("first", { step: "older" });
  informer.noteWrite(put("first", { step: "ours" }));
  const doomed = put("doomed");
  informer.noteWrite(doomed);
  put("doomed", { step: "changed before the deletion" });
  informer.noteDeletion(doomed);
  informer.noteWrite(older);
  put("last");
  await waitFor("the watch", () => seen.push(cached("first").data.step) && cached("last"));
  expect(new Set(seen)).toEqual(new Set(["ours"]));
  expect(cached("doomed").metadata.deletionTimestamp).toBeDefined();
});

test("the late reply to a write does not bring back what has been deleted since", async () => {
  const reply = put("first", { step: "ours" });
  mock.delete("configmaps", "first");
  await waitFor("the deletion", () => !cached("first"));
  informer.noteWrite(reply);
  expect(cached("first")).toBeUndefined();
});
