import { expect, test } from "@jest/globals";
import { Random } from "../../../../test/interop/differential/random.ts";
import { Chunk, ChunkTree } from "./chunk-tree.ts";

class Marker extends Chunk {
  position = 0;
}

test.each([1, 2])("ranks and searches stay right while the tree grows to three levels and empties, seed %i", (seed) => {
  const random = new Random(seed);
  const tree = new ChunkTree();
  const model = [];

  function expectAgreement() {
    model.forEach((chunk, position) => (chunk.position = position));
    let rank = 0;
    const wrong = model.filter((chunk, position) => {
      const first = rank;
      rank += chunk.count;
      const isLinked = chunk.previous === model[position - 1] && chunk.next === model[position + 1];
      const isFound = tree.search(position, (other, target) => other.position <= target) === chunk;
      return !(isLinked && isFound && tree.rankOf(chunk) === first && tree.locate(rank - 1) === chunk);
    });
    expect(tree.chunks.map((chunk) => chunk.position)).toEqual(model.map((_, position) => position));
    expect([wrong.length, tree.count, tree.chunkCount]).toEqual([0, rank, model.length]);
  }

  for (const size of [6000, 300, 2000, 0, 70]) {
    while (model.length < size) {
      const index = random.pick([0, model.length, random.int(0, model.length)]);
      const chunk = new Marker();
      tree.insert(chunk, model[index - 1]);
      tree.adjust(chunk, random.int(1, 9));
      model.splice(index, 0, chunk);
    }
    while (model.length > size) tree.remove(model.splice(random.pick([0, random.int(0, model.length - 1)]), 1)[0]);
    expectAgreement();
  }
});
