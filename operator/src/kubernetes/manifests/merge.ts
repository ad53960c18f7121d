type Fields = Record<string, unknown>;

/** The field by which Kubernetes tells the items of a list apart, where that is not `name`. */
const ITEM_KEYS: Record<string, string> = {
  volumeMounts: "mountPath",
  ports: "containerPort",
  topologySpreadConstraints: "topologyKey",
};

const isFields = (value: unknown): value is Fields =>
  typeof value === "object" && value !== null && !Array.isArray(value);

function mergeLists(base: unknown[], overlay: unknown[], key: string): unknown[] {
  const keyed = (item: unknown): item is Fields => isFields(item) && item[key] !== undefined;
  if (overlay.length === 0 || !base.every(keyed) || !overlay.every(keyed)) return overlay;
  const merged = base.map((item) => merge(item, overlay.find((other) => other[key] === item[key]) ?? {}));
  return [...merged, ...overlay.filter((item) => !base.some((other) => other[key] === item[key]))];
}

/** Lays a user's partial object over ours, much as `kubectl patch` does. A null removes a field. */
export function merge<T extends object>(base: T, overlay: Fields): T {
  const merged = new Map<string, unknown>(Object.entries(base));
  for (const [name, value] of Object.entries(overlay)) {
    const ours = merged.get(name);
    if (value === null) merged.delete(name);
    else if (isFields(ours) && isFields(value)) merged.set(name, merge(ours, value));
    else if (Array.isArray(ours) && Array.isArray(value))
      merged.set(name, mergeLists(ours, value, ITEM_KEYS[name] ?? "name"));
    else merged.set(name, value);
  }
  // The API server checks the result against the real schema.
  return Object.fromEntries(merged) as T;
}
