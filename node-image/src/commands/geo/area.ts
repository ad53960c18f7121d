import { type Cell, cellAt, edgesOf, FINEST_LEVEL, neighbour, type Point } from "./geohash.ts";

/** In metres. */
type Extent = { readonly radius: number } | { readonly width: number; readonly height: number };
export type Shape = Extent | { readonly vertices: readonly Point[] };

const EARTH_RADIUS = 6372797.560856;
const HALF_EQUATOR = 20037726.37;
const DEGREE = Math.PI / 180;

/** East and north steps, in the order that gives unsorted results the order that they have in Redis. */
// prettier-ignore
const AROUND = [[0, 0], [0, 1], [0, -1], [1, 0], [-1, 0], [1, 1], [-1, 1], [1, -1], [-1, -1]] as const;

/** By the haversine formula. */
export function metresBetween(a: Point, b: Point): number {
  const from = a.latitude * DEGREE;
  const to = b.latitude * DEGREE;
  const across = Math.sin((b.longitude * DEGREE - a.longitude * DEGREE) / 2);
  if (across === 0) return EARTH_RADIUS * Math.abs(to - from);
  const along = Math.sin((to - from) / 2);
  return 2 * EARTH_RADIUS * Math.asin(Math.sqrt(along * along + Math.cos(from) * Math.cos(to) * across * across));
}

/** The distance from the centre, for a point within the shape. */
export function distanceWithin(centre: Point, shape: Shape, point: Point): number | undefined {
  // No way is shorter than its northward part. The margin is far above any rounding.
  const northward = EARTH_RADIUS * DEGREE * Math.abs(point.latitude - centre.latitude);
  if ("radius" in shape && northward > shape.radius * 1.000001 + 1) return undefined;
  const distance = metresBetween(centre, point);
  if ("radius" in shape) return distance > shape.radius ? undefined : distance;
  if ("vertices" in shape) return isInside(shape.vertices, point) ? distance : undefined;
  const corner = { longitude: centre.longitude, latitude: point.latitude };
  return metresBetween(centre, corner) > shape.height / 2 || metresBetween(point, corner) > shape.width / 2
    ? undefined
    : distance;
}

/** A ray due east crosses an odd number of edges. */
function isInside(vertices: readonly Point[], { longitude, latitude }: Point): boolean {
  const crossed = vertices.filter((a, at) => {
    const b = vertices.at(at - 1)!;
    if (a.latitude > latitude === b.latitude > latitude) return false;
    return (
      longitude < ((b.longitude - a.longitude) * (latitude - a.latitude)) / (b.latitude - a.latitude) + a.longitude
    );
  });
  return crossed.length % 2 === 1;
}

/** The direction of the mean of the vertices, from the middle of the earth. */
export function centreOf(vertices: readonly Point[]): Point {
  const sum = (part: (longitude: number, latitude: number) => number): number =>
    vertices.reduce((total, { longitude, latitude }) => total + part(longitude * DEGREE, latitude * DEGREE), 0);
  const x = sum((longitude, latitude) => Math.cos(latitude) * Math.cos(longitude));
  const y = sum((longitude, latitude) => Math.cos(latitude) * Math.sin(longitude));
  const z = sum((_, latitude) => Math.sin(latitude));
  return { longitude: Math.atan2(y, x) / DEGREE, latitude: Math.atan2(z, Math.hypot(x, y)) / DEGREE };
}

/** A circle around the corners of the polygon's bounds. */
function circleAround(centre: Point, vertices: readonly Point[]): Extent {
  const extremes = (values: number[]): number[] => [
    values.reduce((a, b) => Math.min(a, b)),
    values.reduce((a, b) => Math.max(a, b)),
  ];
  const latitudes = extremes(vertices.map(({ latitude }) => latitude));
  const corners = extremes(vertices.map(({ longitude }) => longitude)).flatMap((longitude) =>
    latitudes.map((latitude) => ({ longitude, latitude })),
  );
  return { radius: Math.max(...corners.map((corner) => metresBetween(centre, corner))) };
}

function boundsOf({ longitude, latitude }: Point, shape: Extent): ReturnType<typeof edgesOf> {
  const [halfWidth, halfHeight] =
    "radius" in shape ? [shape.radius, shape.radius] : [shape.width / 2, shape.height / 2];
  const tall = halfHeight / EARTH_RADIUS / DEGREE;
  // Degrees of longitude are shortest on the side that faces the pole.
  const wide =
    halfWidth / EARTH_RADIUS / Math.cos((latitude < 0 ? latitude - tall : latitude + tall) * DEGREE) / DEGREE;
  return { west: longitude - wide, east: longitude + wide, south: latitude - tall, north: latitude + tall };
}

function levelFor({ latitude }: Point, shape: Extent): number {
  const reach = "radius" in shape ? shape.radius : Math.hypot(shape.width / 2, shape.height / 2);
  if (reach === 0) return FINEST_LEVEL;
  let level = -1 - Number(Math.abs(latitude) > 66) - Number(Math.abs(latitude) > 80);
  for (let span = reach; span < HALF_EQUATOR; span *= 2) level++;
  return Math.max(1, Math.min(FINEST_LEVEL, level));
}

/** Up to nine cells that together cover the shape. */
export function cellsCovering(centre: Point, shape: Shape): Cell[] {
  if ("vertices" in shape) return cellsCovering(centre, circleAround(centre, shape.vertices));
  const bounds = boundsOf(centre, shape);
  let middle = cellAt(centre, levelFor(centre, shape));
  const low = edgesOf(neighbour(middle, -1, -1));
  const high = edgesOf(neighbour(middle, 1, 1));
  const tooSmall =
    high.north < bounds.north || low.south > bounds.south || high.east < bounds.east || low.west > bounds.west;
  if (tooSmall && middle.level > 1) middle = cellAt(centre, middle.level - 1);

  const own = edgesOf(middle);
  const needless = (east: number, north: number): boolean =>
    (north < 0 && own.south < bounds.south) ||
    (north > 0 && own.north > bounds.north) ||
    (east < 0 && own.west < bounds.west) ||
    (east > 0 && own.east > bounds.east);
  const cells: Cell[] = [];
  for (const step of AROUND) {
    if (middle.level >= 2 && needless(step[0], step[1])) continue;
    const cell = step === AROUND[0] ? middle : neighbour(middle, step[0], step[1]);
    if (!cells.some(({ column, row }) => column === cell.column && row === cell.row)) cells.push(cell);
  }
  return cells;
}
