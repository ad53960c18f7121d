/** Generated Lua programs on our node and on Redis: `npm run differential:lua -- [--kind K] [--seed N] [--count N] [--print]`. */
import { parseArgs } from "node:util";
import { stopNodes } from "../../support/node.ts";
import { difference, startPair } from "./compare.ts";
import { KINDS, programOf } from "./programs.ts";

const MOST_REPORTS = 5;

const { values } = parseArgs({
  options: {
    kind: { type: "string" },
    seed: { type: "string", default: String(Date.now() % 1e9) },
    count: { type: "string", default: "2000" },
    print: { type: "boolean" },
  },
});
const kinds = KINDS.filter((kind) => kind === (values.kind ?? kind));
if (kinds.length === 0) throw new Error(`There is no kind ${values.kind}; choose from ${KINDS.join(", ")}`);
const [first, count] = [Number(values.seed), Number(values.count)];

for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => void stopNodes());

try {
  const pair = await startPair();
  for (const kind of kinds) {
    let failures = 0;
    for (let seed = first; seed < first + count; seed++) {
      if (values.print) console.log(programOf(kind, seed));
      const report = await difference(pair, kind, seed);
      if (report && ++failures <= MOST_REPORTS) console.log(report);
    }
    console.log(`${kind}: ${failures} of ${count} programs from seed ${first} differ`);
    if (failures > 0) process.exitCode = 1;
  }
} finally {
  await stopNodes();
}
