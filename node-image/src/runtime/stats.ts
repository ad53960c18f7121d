/** The core's counters, for INFO and metrics. */
export class Stats {
  /** Changes to the data since the start. Save points go by it, so it is never reset. */
  changes = 0;
  commandsProcessed = 0;
  connectionsReceived = 0;
  rejectedConnections = 0;
  netInputBytes = 0;
  netOutputBytes = 0;
  keyspaceHits = 0;
  keyspaceMisses = 0;
  expiredKeys = 0;
  expiredFields = 0;
  evictedKeys = 0;
  evictedScripts = 0;
  evictedClients = 0;
  unconfirmedWrites = 0;
  outputLimitDisconnections = 0;

  reset(): void {
    Object.assign(this, new Stats(), { changes: this.changes });
  }
}
