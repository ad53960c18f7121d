/**
 * A MIGRATE of some keys of one slot. They stay locked on the source until the target's answer, and are deleted there
 * then. `refusalOf(target)` says why the target would not take them. `done` hears of the error, if there is one.
 */
export function migrate({ source, target, keys, timeoutMs, refusalOf }, done) {
  const { world, process, data } = source;
  const { random, options, network } = world;
  const halfway = () => random.int(1, random.pick([options.latency, options.migrateTime]));
  let isOver = false;
  const end = (error, isTaken = false) => {
    if (isOver) return;
    if (isTaken && data.waitsForPause?.()) return process.later(10, () => end(error, isTaken));
    isOver = true;
    for (const { key } of keys) data.inFlight.delete(key);
    if (!isTaken) return done(error);
    if (data.core.role !== "primary") return done("ERR this node became a replica during MIGRATE");
    for (const { slot, key } of keys) data.write({ slot, key, isDeletion: true });
    return done(undefined);
  };
  const arrive = () => {
    if (!target?.isRunning || target.process !== receiver) return process.later(halfway(), () => end("IOERR"));
    if (isOver) return;
    if (!network.connects(source, target) || receiver.isBusy || receiver.data.isPaused || receiver.data.isStopping)
      return world.scheduler.after(10, arrive);
    const refusal = refusalOf(target);
    for (const { slot, key } of refusal ? [] : keys) {
      receiver.data.write({ slot, key, deadline: world.writes.get(key)?.deadline });
    }
    receiver.data.endTurn();
    process.later(halfway(), () => end(refusal, !refusal));
  };
  const receiver = target?.process;
  for (const { key } of keys) data.inFlight.add(key);
  world.tell("onMigrate", source, keys, target);
  world.scheduler.after(halfway(), arrive);
  process.later(timeoutMs, () => end("IOERR"));
}
