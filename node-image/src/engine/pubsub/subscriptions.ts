function link<Key, Value>(index: Map<Key, Set<Value>>, key: Key, value: Value): void {
  const values = index.get(key);
  if (values) values.add(value);
  else index.set(key, new Set([value]));
}

function unlink<Key, Value>(index: Map<Key, Set<Value>>, key: Key, value: Value): void {
  const values = index.get(key);
  if (values?.delete(value) && values.size === 0) index.delete(key);
}

const ITERATOR_PATIENCE = 4096;
const NONE: ReadonlySet<never> = new Set();

/** Who listens to which name, indexed both ways. A name with no listener takes no room. */
export class Subscriptions<Listener> {
  readonly #byName = new Map<string, Set<Listener>>();
  readonly #byListener = new Map<Listener, Set<string>>();
  #ageing: Iterator<string, undefined> | undefined;
  #addsSinceAgeing = 0;

  /** How many names have a listener. */
  get size(): number {
    return this.#byName.size;
  }

  /** How many pairs of a name and a listener there are. */
  get pairs(): number {
    return [...this.#byListener.values()].reduce((sum, names) => sum + names.size, 0);
  }

  /** The name that has been listened to for longest, which the caller then removes. There must be one. */
  oldestName(): string {
    this.#addsSinceAgeing = 0;
    // A new iterator would walk over all the holes that earlier removals left at the front.
    return (this.#ageing ??= this.#byName.keys()).next().value!;
  }

  names(): Iterable<string> {
    return this.#byName.keys();
  }

  listenersOf(name: string): ReadonlySet<Listener> {
    return this.#byName.get(name) ?? NONE;
  }

  namesOf(listener: Listener): ReadonlySet<string> {
    return this.#byListener.get(listener) ?? NONE;
  }

  add(listener: Listener, name: string): void {
    // An iterator that stands still keeps alive every table that the map has outgrown since.
    if (++this.#addsSinceAgeing === ITERATOR_PATIENCE) this.#ageing = undefined;
    link(this.#byName, name, listener);
    link(this.#byListener, listener, name);
  }

  remove(listener: Listener, name: string): void {
    unlink(this.#byName, name, listener);
    unlink(this.#byListener, listener, name);
  }

  removeListener(listener: Listener): void {
    for (const name of this.namesOf(listener)) this.remove(listener, name);
  }

  clear(): void {
    this.#byName.clear();
    this.#byListener.clear();
    this.#ageing = undefined;
  }
}
