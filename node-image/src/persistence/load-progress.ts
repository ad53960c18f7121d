/** How far the load at start-up has come, in bytes. */
export class LoadProgress {
  total = 0;
  loaded = 0;
  private readonly startedAt = Date.now();

  info(): Record<string, string | number> {
    const { total, loaded, startedAt } = this;
    const seconds = (Date.now() - startedAt) / 1000;
    return {
      loading_start_time: Math.floor(startedAt / 1000),
      loading_total_bytes: total,
      loading_loaded_bytes: loaded,
      loading_loaded_perc: ((100 * loaded) / (total || 1)).toFixed(2),
      loading_eta_seconds: loaded === 0 ? 1 : Math.round((seconds * (total - loaded)) / loaded),
    };
  }
}
