import { describe } from "@jest/globals";
import { describeWith } from "../../support/tools.ts";
import { files } from "./files.ts";
import { functions } from "./functions.ts";
import { staleKeys } from "./stale-keys.ts";
import { recovery, rolling, scaling, security, settings } from "./stories.ts";
import { movingClientsToTls, switchingTls } from "./tls-switch.ts";

describe("the reconciler with Slotkeeper nodes", () => {
  for (const declare of [scaling, rolling, recovery, settings, staleKeys, files, functions]) declare("slotkeeper");
});

describeWith(["openssl"], "the reconciler with auth and TLS", () => {
  security("slotkeeper");
  switchingTls("slotkeeper");
  movingClientsToTls();
});
