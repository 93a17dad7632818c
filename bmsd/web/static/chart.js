// Line charts of a series from the server, drawn at the size they are shown.
import { duration, el, number, svg } from "./dom.js";

const LEFT = 44;
const TOP = 8;
const BOTTOM = 6;

/** Round values that enclose the data and span at least `least`, so that noise looks small. */
function ticks(values, least) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const pad = Math.max(0, least - (high - low)) / 2;
  const rough = (high - low + 2 * pad) / 2.5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].find((factor) => factor * power >= rough) * power;
  // Noise may pass the outer marks by a hair, which spares a row.
  const first = Math.floor((low - pad) / step + 0.05);
  const last = Math.ceil((high + pad) / step - 0.05);
  return {
    marks: Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step),
    digits: Math.max(0, -Math.floor(Math.log10(step) + 1e-9)),
  };
}

function figure({ title, lines, least, height, legend = [] }, times, width) {
  const ranges = lines.map((line) => line.values.filter((value) => value != null));
  const bounds = ranges.flatMap((r) => (r.length ? [Math.min(...r), Math.max(...r)] : []));
  if (!bounds.length) return null;
  const { marks, digits } = ticks(bounds, least);
  const x = (time) => LEFT + ((width - LEFT - 2) * (time - times[0])) / (times.at(-1) - times[0]);
  const y = (value) =>
    TOP + ((height - TOP - BOTTOM) * (marks.at(-1) - value)) / (marks.at(-1) - marks[0]);
  // An unknown value lifts the pen.
  const path = (values) =>
    values.map((value, index) => {
      if (value == null) return "";
      const pen = values[index - 1] == null ? "M" : "L";
      return `${pen}${x(times[index]).toFixed(1)} ${y(value).toFixed(1)}`;
    });
  const range = [Math.min(...bounds), Math.max(...bounds)].map((v) => number(v, digits + 1));
  return el("figure", {},
    el("figcaption", {}, el("b", {}, title), legend),
    svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${title}: ${range.join(" to ")}` },
      marks.flatMap((mark) => [
        svg("line", { x1: LEFT, x2: width, y1: y(mark), y2: y(mark) }),
        svg("text", { x: LEFT - 6, y: y(mark) + 4, "text-anchor": "end" }, number(mark, digits)),
      ]),
      lines.map((line) => svg("path", { class: line.kind, d: path(line.values).join("") }))));
}

/** All cells in grey, with the lowest and the highest on average picked out. */
function cellChart(rows) {
  const count = Math.max(...rows.map((row) => row.length));
  const lines = Array.from({ length: count }, (_, index) => {
    const values = rows.map((row) => row[index]);
    const known = values.filter((value) => value != null);
    const mean = known.reduce((sum, value) => sum + value, 0) / known.length;
    return { n: index + 1, kind: "other", values, mean };
  }).filter((line) => !Number.isNaN(line.mean)).sort((a, b) => a.mean - b.mean);
  const chart = { title: "Cell voltage, V", least: 0.02, height: 130, lines };
  if (lines.length < 2) return chart;
  const lowest = { ...lines.shift(), kind: "lowest" };
  const highest = { ...lines.pop(), kind: "highest" };
  lines.push(highest, lowest);
  const legend = [
    el("span", { class: "highest" }, `╍ highest: ${highest.n}`),
    el("span", { class: "lowest" }, `━ lowest: ${lowest.n}`),
  ];
  return { ...chart, legend };
}

/** With `untilNow`, the time axis counts back from the last point. */
export function drawCharts(node, series, untilNow) {
  const times = series.time_s;
  if (times.length < 2) return node.replaceChildren(el("small", {}, "Too few readings so far."));
  const width = Math.max(node.clientWidth, 200);
  const single = (title, values, least) =>
    ({ title, least, height: 64, lines: [{ kind: "main", values }] });
  const charts = [
    cellChart(series.cell_v),
    single("Current, A", series.current_a, 1),
    single("State of charge, %", series.soc.map((soc) => (soc == null ? null : 100 * soc)), 4),
    single("Hottest cell, °C", series.hottest_c, 4),
  ];
  const label = (share) => {
    const span = times.at(-1) - times[0];
    if (!untilNow) return duration(times[0] + share * span);
    return share === 1 ? "now" : `−${duration((1 - share) * span)}`;
  };
  const axis = svg("svg", { viewBox: `0 0 ${width} 14`, "aria-hidden": "true" },
    ["start", "middle", "end"].map((anchor, index) => svg("text",
      { x: LEFT + (index / 2) * (width - LEFT), y: 11, "text-anchor": anchor }, label(index / 2))));
  const figures = charts.map((chart) => figure(chart, times, width)).filter(Boolean);
  node.replaceChildren(...figures, el("figure", {}, axis));
}
