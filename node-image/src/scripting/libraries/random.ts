import { type HostFunction, LuaError } from "../lua/lua.ts";

const LARGEST = 2 ** 31 - 1;

/** `math.random` and `math.randomseed` on POSIX's rand48, so that a seed gives the numbers that it gives in Redis. */
export function randomFunctions(): Record<string, HostFunction> {
  let state = 0x1234abcd330en;
  return {
    randomseed(lua) {
      state = (BigInt(lua.numberArgument(1) >>> 0) << 16n) | 0x330en;
      return 0;
    },
    random(lua) {
      state = BigInt.asUintN(48, state * 0x5deece66dn + 11n);
      const fraction = (Number(state >> 17n) % LARGEST) / LARGEST;
      const count = lua.top;
      if (count > 2) throw new LuaError("wrong number of arguments");
      const low = count === 2 ? lua.numberArgument(1) | 0 : 1;
      const high = count > 0 ? lua.numberArgument(count) | 0 : low;
      if (high < low) throw new LuaError("interval is empty", count);
      lua.pushNumber(count === 0 ? fraction : Math.floor(fraction * (high - low + 1)) + low);
      return 1;
    },
  };
}
