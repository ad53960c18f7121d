import { REDIS_8 } from "../../support/stock.ts";
import { describeMixedWith } from "./mixed.ts";

describeMixedWith(REDIS_8.server, "redis-server");
