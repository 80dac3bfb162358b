// Each user's level over time, its reports, and the fixes that gave no usable weights.

import uPlot from "../vendor/uplot.js";
import { fixed, html } from "./html.js";
import { colourOf, measured } from "./map.js";

const HEIGHT_PX = 320;
const FAULT_COLOURS = { stale: "#e69f00", superseded: "#9aa5b1", failed: "#1c2430" };

// The chart, and what it was last given.
let drawn = {};

export const kindOf = (fault) => (Object.hasOwn(FAULT_COLOURS, fault) ? fault : "failed");

function seriesOf(ids) {
  const value = (_, level) => (level === null || level === undefined ? "–" : fixed(level, 1));
  const dots = (fill, size) => ({ stroke: fill, paths: () => null, points: { show: true, size, fill, width: 0 } });
  return [
    { label: "time", value: "{HH}:{mm}:{ss}.{fff}" },
    ...ids.flatMap((id, index) => [
      { label: id, stroke: colourOf(index), width: 1.5, value, points: { show: false } },
      { label: `${id} heard`, value, ...dots(colourOf(index), 3) },
    ]),
    ...Object.entries(FAULT_COLOURS).map(([label, colour]) => ({ label, scale: "faults", value: (_, row) => (row ? "yes" : "–"), ...dots(colour, 7) })),
  ];
}

// A line goes on through `undefined`, which is a fix with no result, and breaks at null, which is no promise.
function columnsOf(fixes, ids) {
  return [
    fixes.map((fix) => fix.time),
    ...ids.flatMap((id) => [fixes.map((fix) => (fix.users.size ? (fix.users.get(id)?.level ?? null) : undefined)), fixes.map((fix) => fix.users.get(id)?.measured ?? null)]),
    ...Object.keys(FAULT_COLOURS).map((kind, row) => fixes.map((fix) => (fix.fault && kindOf(fix.fault) === kind ? row + 1 : null))),
  ];
}

function draw(host, fixes, ids, width) {
  const key = JSON.stringify(ids);
  if (drawn.host !== host || drawn.key !== key) {
    drawn.chart?.destroy();
    const scales = { faults: { range: [0, 40] }, y: { range: (_, low, high) => [low - 2 - 0.12 * (high - low), high + 1] } };
    const options = { width, height: HEIGHT_PX, series: seriesOf(ids), scales, axes: [{ space: 70 }, { label: "SINR (dB)", size: 36 }] };
    drawn = { host, key, fixes, chart: new uPlot(options, columnsOf(fixes, ids), host) };
  }
  const { chart } = drawn;
  if (chart.width !== width) chart.setSize({ width, height: HEIGHT_PX });
  if (fixes === drawn.fixes) return;
  // A stretch that was picked out stays in sight.
  const isZoomed = drawn.fixes.length > 1 && (chart.scales.x.min > drawn.fixes[0].time || chart.scales.x.max < drawn.fixes.at(-1).time);
  chart.setData(columnsOf(fixes, ids), !isZoomed);
  drawn.fixes = fixes;
}

export const Chart = ({ fixes, ids, width }) => html`
  <div id="chart" role="img" aria-label="Each user's level over time. The table has its figures" ref=${(host) => host && (measured(host), draw(host, fixes, ids, width))} />`;
