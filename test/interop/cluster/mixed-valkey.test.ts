import { VALKEY_9 } from "../../support/stock.ts";
import { describeMixedWith } from "./mixed.ts";

describeMixedWith(VALKEY_9.server, "valkey-server");
