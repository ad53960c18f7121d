import { expect, test } from "@jest/globals";
import { cluster, TIMEOUT } from "./story.ts";

test("a restarted primary hears that its replica failed while it was down", () => {
  const { world, shards } = cluster(3, 1);
  const [{ primary, replica }] = shards;
  primary.kill();
  replica.kill();
  world.run(2 * TIMEOUT);

  primary.start({ data: primary.data.files });
  world.run(2 * TIMEOUT);

  expect(primary.state.byId.get(replica.id).isFailed).toBe(true);
});

test("a replica that was held as failed is not deposed when it returns and takes over", () => {
  const { world, shards, log } = cluster(3, 1, { replicaValidityFactor: 0 });
  const [{ primary, replica, slot }] = shards;
  replica.kill();
  world.runUntil("it has failed", () => primary.viewOf(replica).isFailed);
  // Only a pong would clear the failure.
  world.network.loses = ({ type }, from) => from === replica && type === "pong" && !replica.isPrimary;
  replica.start({ data: replica.data.files });
  world.run(50);
  replica.command("FAILOVER", "FORCE");
  world.runUntil("it leads", () => replica.serves(slot), { step: 1 });
  const key = world.write(slot, { server: replica });
  world.run(TIMEOUT);
  world.settle();

  expect(log.filter((line) => line.startsWith(`${primary.name}: Asking for votes`))).toEqual([]);
  expect(replica.isPrimary && primary.data.store.has(slot, key)).toBe(true);
});
