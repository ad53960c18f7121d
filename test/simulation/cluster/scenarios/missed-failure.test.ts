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
