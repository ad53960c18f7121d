import { expect, test } from "@jest/globals";
import { parseSpec } from "../../api/validate.ts";
import { expiredBackups, nextDue, scheduledBackup } from "./schedule.ts";

const spec = parseSpec({ backup: { schedule: "0 3 * * *", keep: 2, s3: { bucket: "b", secretName: "s" } } });
const cluster = { name: "cache", namespace: "shop", uid: "new", spec };
const night = (day) => new Date(Date.UTC(2026, 2, day, 3));

function backup(day, phase, of = cluster) {
  const { metadata } = scheduledBackup(of, night(day));
  return { metadata: { ...metadata, creationTimestamp: night(day).toISOString() }, status: { phase } };
}

test("the next backup follows the last, or the cluster's creation, in UTC", () => {
  expect(nextDue(cluster, new Date("2026-03-01T12:00Z"), [])).toEqual(night(2));
  expect(nextDue(cluster, night(1), [backup(9, "Failed"), backup(8, "Completed")])).toEqual(night(10));
});

test("none is due while the last has not ended", () => {
  expect(nextDue(cluster, night(1), [backup(2, "Pending")])).toBeUndefined();
});

test("only this cluster's newer, completed, scheduled backups push an old one out", () => {
  const onDemand = { metadata: { name: "by-hand" }, status: { phase: "Completed" } };
  const ofNamesake = backup(1, "Completed", { ...cluster, uid: "old" });
  const completed = [2, 3, 4].map((day) => backup(day, "Completed"));
  const failed = [5, 6, 7, 8].map((day) => backup(day, "Failed"));
  const expired = expiredBackups(cluster, [...failed, onDemand, ofNamesake, ...completed]);
  expect(expired.map(({ metadata }) => metadata.name)).toEqual(["cache-20260302-0300", "cache-20260305-0300"]);
});
