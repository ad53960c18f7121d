import { changes } from "../../integration/proxy/changes.ts";
import { commands } from "../../integration/proxy/commands.ts";
import { proxied } from "../../integration/proxy/proxied.ts";
import { CURRENT_SERVERS } from "../../support/stock.ts";
import { describeWith } from "../../support/tools.ts";

// Redis 7.0 has only SETSLOT and MIGRATE, so it alone answers ASK and TRYAGAIN in a reshard.
for (const { title, server } of [{ title: "Redis 7.0", server: "redis-server" }, ...CURRENT_SERVERS]) {
  describeWith([server], `the proxy before ${title}`, () => {
    // A stock voter ignores a shard for two node timeouts after a failover.
    const stage = proxied({ shards: 2, replicasPerShard: 1, server, config: { "cluster-node-timeout": 5000 } });
    commands(stage);
    changes(stage);
  });
}
