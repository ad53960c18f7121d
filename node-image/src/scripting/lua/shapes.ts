const samples: object[] = [];

/**
 * Keeps a sample of a class whose objects live only as long as a script. A collection that found none would make V8
 * forget their shape, and throw away all the code that it has compiled for them.
 */
export function keepShapeOf(sample: object): void {
  samples.push(sample);
}
