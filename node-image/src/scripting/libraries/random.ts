import { badArgument, intAt, type Members } from "../lua/arguments.ts";
import { raise } from "../lua/state.ts";
import { NO_RESULTS } from "../lua/values.ts";

const LARGEST = 2 ** 31 - 1;

/** `math.random` and `math.randomseed` on POSIX's rand48, so that a seed gives the numbers that it gives in Redis. */
export function randomFunctions(): Members {
  let state = 0x1234abcd330en;
  return {
    randomseed(args) {
      state = (BigInt(intAt(args, 1) >>> 0) << 16n) | 0x330en;
      return NO_RESULTS;
    },
    random(args) {
      state = BigInt.asUintN(48, state * 0x5deece66dn + 11n);
      const fraction = (Number(state >> 17n) % LARGEST) / LARGEST;
      const count = args.length - 1;
      if (count === 0) return fraction;
      if (count > 2) raise("wrong number of arguments");
      const low = count === 2 ? intAt(args, 1) : 1;
      const high = intAt(args, count);
      if (high < low) badArgument(count, "interval is empty");
      return Math.floor(fraction * ((high - low + 1) | 0)) + low;
    },
  };
}
