import { SERVERS } from "./servers.ts";

/** A row of throughput from the figures that `figuresOf` named. */
export function rate(figures, work, target) {
  return { work, unit: "k/s", better: "higher", figures: figures[work], costs: figures[`${work}: cost`], target };
}

export function latency(figures, work, target) {
  return { work: `${work}, p99`, unit: "ms", better: "lower", figures: figures[`${work}: p99`], target };
}

/** Ours over the better of the peers. */
function versusPeers({ slotkeeper, ...peers }, better) {
  return slotkeeper / (better === "higher" ? Math.max : Math.min)(...Object.values(peers));
}

const ratioOf = (row) => row.ratio ?? versusPeers(row.figures, row.better);
const costRatioOf = (row) => row.costRatio ?? (row.costs && versusPeers(row.costs, "lower"));
const geometricMean = (values) => Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);

/** Each row counts with its own faster peer. */
export function meanOf(rows, target) {
  const [ratio, costRatio] = [geometricMean(rows.map(ratioOf)), geometricMean(rows.map(costRatioOf))];
  return {
    work: `Geometric mean of those ${rows.length}`,
    unit: "",
    better: "higher",
    figures: {},
    ratio,
    costRatio,
    target,
  };
}

const shown = (figure) => (figure === undefined ? "" : String(Number(figure.toPrecision(3))));

function verdict(row) {
  const { target, limit, better, figures } = row;
  if (target === undefined && limit === undefined) return "";
  const higher = better === "higher";
  const met =
    limit === undefined ? (higher ? ratioOf(row) >= target : ratioOf(row) <= target) : figures.slotkeeper < limit;
  const goal = limit === undefined ? `${higher ? "≥" : "≤"} ${shown(target)}×` : `< ${limit}`;
  return met ? `${goal}, met` : `${goal}, **missed**`;
}

function costsOf(row) {
  const ratio = costRatioOf(row);
  if (!ratio) return "";
  const each = row.costs ? `${SERVERS.map((server) => shown(row.costs[server])).join(" / ")}: ` : "";
  return `${each}${ratio.toFixed(2)}×`;
}

/** A Markdown table. The ratio is bold where a peer does better. */
export function table(rows) {
  const line = (cells) => `| ${cells.join(" | ")} |`;
  const hasCosts = rows.some(costRatioOf);
  const body = rows.map((row) => {
    const ratio = ratioOf(row);
    const mark = (row.better === "higher" ? ratio < 0.995 : ratio > 1.005) ? "**" : "";
    return [
      row.work,
      row.unit,
      ...SERVERS.map((server) => shown(row.figures[server])),
      `${mark}${ratio.toFixed(2)}×${mark}`,
      verdict(row),
      ...(hasCosts ? [costsOf(row)] : []),
    ];
  });
  const head = ["Work", "Unit", "Slotkeeper", "Redis 8.8", "Valkey 9.1", "Ours ÷ the better", "Target"];
  const alignments = ["---", "---", "--:", "--:", "--:", "--:", "---"];
  if (hasCosts) {
    head.push("CPU µs each, in that order");
    alignments.push("--:");
  }
  return [head, alignments, ...body].map(line).join("\n");
}

/** Bars of how many times better than the better peer each row is, growing left where it is worse. */
export function chart(rows) {
  const [width, top, step, middle, perDoubling] = [760, 44, 20, 480, 110];
  const height = top + rows.length * step + 12;
  const bars = rows.flatMap((row, at) => {
    const gain = row.better === "higher" ? ratioOf(row) : 1 / ratioOf(row);
    const length = Math.max(-1.2, Math.min(2, Math.log2(gain))) * perDoubling;
    const y = top + at * step;
    return [
      `<text x="12" y="${y + 12}">${row.work}</text>`,
      `<rect x="${(middle + Math.min(0, length)).toFixed(1)}" y="${y + 2}" width="${Math.abs(length).toFixed(1)}" height="13" fill="${gain < 1 ? "#c2410c" : "#0f766e"}"/>`,
      `<text x="${(middle + Math.max(0, length) + 6).toFixed(1)}" y="${y + 12}">${gain.toFixed(2)}×</text>`,
    ];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" width="${width}" font-family="sans-serif" font-size="12" fill="#1f2937">`,
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    `<text x="12" y="24" font-size="14" font-weight="bold">Slotkeeper against the better of Redis 8.8 and Valkey 9.1: right of the line is better (logarithmic)</text>`,
    ...bars,
    `<path d="M${middle} ${top - 4}V${height - 8}" stroke="#1f2937"/>`,
    "</svg>\n",
  ].join("\n");
}
