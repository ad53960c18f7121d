import { ClusterService } from "../bus/cluster-service.ts";
import { families } from "../commands/index.ts";
import type { Config } from "../config/config.ts";
import { Engine } from "../engine/engine.ts";
import { MigrationLinks } from "../migration/migrate-links.ts";
import { SlotMoves } from "../migration/slot-moves.ts";
import { Persistence } from "../persistence/persistence.ts";
import { Replication } from "../replication/replication.ts";
import type { Logger } from "../runtime/log.ts";
import { Transport } from "../runtime/tls/transport.ts";
import { Scripting } from "../scripting/scripting.ts";
import { renderInfo } from "./info.ts";
import { Lifecycle } from "./lifecycle.ts";

/** One node: the engine with everything plugged in. Each plug sees it only as the `Host` that its own folder declares. */
export class Server extends Engine {
  declare persistence: Persistence;
  declare replication: Replication;
  declare cluster: ClusterService;
  declare migration: SlotMoves;
  declare scripting: Scripting;
  readonly transport: Transport;
  readonly migrationLinks: MigrationLinks;
  readonly lifecycle: Lifecycle;

  constructor(config: Config, log: Logger) {
    super(
      config,
      log,
      families(() => this),
    );
    this.transport = new Transport(config, log);
    this.migrationLinks = new MigrationLinks(this.transport);
    this.scripting = new Scripting(this);
    this.persistence = new Persistence(this);
    this.replication = new Replication(this);
    this.cluster = new ClusterService(this);
    this.migration = new SlotMoves(this);
    this.lifecycle = new Lifecycle(this);
  }

  info(sections: readonly string[]): string {
    return renderInfo(this, sections);
  }
}
