import { files } from "../../integration/operator/files.ts";
import { functions } from "../../integration/operator/functions.ts";
import { staleKeys } from "../../integration/operator/stale-keys.ts";
import { recovery, rolling, scaling, security, settings } from "../../integration/operator/stories.ts";
import { switchingTls } from "../../integration/operator/tls-switch.ts";
import { CURRENT_SERVERS } from "../../support/stock.ts";
import { describeWith } from "../../support/tools.ts";

describeWith(["redis-server", "openssl"], "the reconciler with stock Redis", () => {
  for (const declare of [scaling, rolling, recovery, settings, security, switchingTls, staleKeys, files, functions])
    declare("redis");
});

describeWith(["valkey-server"], "the reconciler with stock Valkey", () => {
  for (const declare of [rolling, settings]) declare("valkey");
});

for (const { engine, server, title } of CURRENT_SERVERS) {
  describeWith([server, "openssl"], `the reconciler with ${title}`, () => switchingTls(engine, server));
}
