// Draws a command's coloured output as an SVG. docs/status.svg is made, while slots move, with:
//   FORCE_COLOR=1 slotkeeper status cache | node operator/scripts/terminal-picture.js "kubectl slotkeeper status cache"
import { readFileSync } from "node:fs";

const CELL = { width: 8.4, height: 20 };
const MARGIN = 20;
const TEXT = "#e6edf3";
const DIM = "#8b949e";
const COLOURS = {
  31: "#ff7b72",
  32: "#56d364",
  33: "#e3b341",
  34: "#58a6ff",
  35: "#bc8cff",
  36: "#39c5cf",
  37: TEXT,
  90: "#30363d",
};
const ESCAPE = "\x1b";

/** The words of a line, each with its column and style. Each is placed by itself, so that any font lines up. */
function wordsOf(line) {
  const words = [];
  const style = { colour: undefined, bold: false, dim: false };
  let column = 0;
  for (const piece of `0m${line}`.split(`${ESCAPE}[`)) {
    const [, code, text] = /^(\d+)m(.*)$/.exec(piece);
    if (code === "1") style.bold = true;
    else if (code === "2") style.dim = true;
    else if (code === "22") style.bold = style.dim = false;
    else style.colour = COLOURS[code];
    for (const { 0: word, index } of text.matchAll(/\S+( \S+)*/g))
      words.push({ word, column: column + index, ...style });
    column += text.length;
  }
  return words;
}

function draw({ word, column, colour, bold, dim }, row) {
  const [x, width] = [MARGIN + column * CELL.width, word.length * CELL.width].map((pixels) => pixels.toFixed(1));
  const y = MARGIN + row * CELL.height;
  const fill = colour ?? (dim ? DIM : TEXT);
  if (/^█+$/.test(word))
    return `<rect x="${x}" y="${y + 2}" width="${width}" height="${CELL.height - 4}" fill="${fill}"/>`;
  const escaped = word.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
  return `<text x="${x}" y="${y + 15}" textLength="${width}" fill="${fill}"${bold ? ' font-weight="bold"' : ""}>${escaped}</text>`;
}

const prompt = `${ESCAPE}[2m$${ESCAPE}[22m ${process.argv[2]}`;
const rows = [prompt, ...readFileSync(0, "utf8").trimEnd().split("\n")].map(wordsOf);
const columns = Math.max(...rows.flat().map(({ word, column }) => column + word.length));
const size = `width="${Math.ceil(2 * MARGIN + columns * CELL.width)}" height="${2 * MARGIN + rows.length * CELL.height}"`;
const font = `font-family="ui-monospace, Menlo, Consolas, 'DejaVu Sans Mono', monospace" font-size="14"`;
console.log(`<svg xmlns="http://www.w3.org/2000/svg" ${size} ${font}>`);
console.log(`<rect ${size} rx="8" fill="#0d1117"/>`);
for (const [row, words] of rows.entries()) for (const word of words) console.log(draw(word, row));
console.log("</svg>");
