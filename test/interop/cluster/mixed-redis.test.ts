import { describeMixedWith } from "./mixed.ts";

describeMixedWith("redis-server");
