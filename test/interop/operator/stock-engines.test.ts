import { staleKeys } from "../../integration/operator/stale-keys.ts";
import { recovery, rolling, scaling, security, settings } from "../../integration/operator/stories.ts";
import { describeWith } from "../../support/tools.ts";

describeWith(["redis-server", "openssl"], "the reconciler with stock Redis", () => {
  for (const declare of [scaling, rolling, recovery, settings, security, staleKeys]) declare("redis");
});

describeWith(["valkey-server"], "the reconciler with stock Valkey", () => {
  for (const declare of [rolling, settings]) declare("valkey");
});
