import { describeMixedWith } from "./mixed.ts";

describeMixedWith("valkey-server");
