// What each worker was doing: a bar for each lease, on a thin line that shows as waiting between them.

import { colour, lines, markers, plain } from "./chart.js";
import { clockScale, extent, format } from "./scales.js";

const OUTCOMES = {
  done: { colour: "done", text: "Done" },
  running: { colour: "running", text: "Running" },
  released: { colour: "result", text: "Given back" },
  overtaken: { colour: "result", text: "Another worker's result came first" },
  failed: { colour: "bad", text: "Failed", symbol: "x" },
  error: { colour: "bad", text: "Error", symbol: "x" },
  expired: { colour: "caution", text: "Lease expired", symbol: "hourglass" },
};

export function timelineFigure({ lanes, since, hidden }, view) {
  document.getElementById("hidden-lanes").textContent = hidden ? `${hidden} more rows are left out.` : "";
  if (!lanes.length) return "No worker has asked for a point yet.";
  const bars = lanes.flatMap(({ worker, leases }, lane) =>
    leases.map((lease) => ({ ...lease, worker, lane })),
  );
  const [, end] = extent(bars.map((bar) => bar.end));
  const x = view.hold("x", clockScale([since, end]));
  const laneHeight = Math.max(6, Math.min(26, 420 / lanes.length));
  const text = (bar) => [
    `<b>Point ${bar.id}</b>`,
    plain(bar.worker),
    `${OUTCOMES[bar.outcome].text}, ${lasted(bar.end - bar.start)}`,
  ];

  const waits = lanes.map(({ leases }, lane) => [
    [x.at(leases[0].start), -lane],
    [x.at(end), -lane],
  ]);
  const traces = [
    { ...lines("waiting", waits, { color: colour("result"), width: 1, dash: "dot" }), zorder: -1 },
  ];
  for (const [name, outcome] of Object.entries(OUTCOMES)) {
    const own = bars.filter((bar) => bar.outcome === name);
    if (!own.length) continue;
    traces.push({
      name,
      type: "bar",
      orientation: "h",
      base: own.map((bar) => x.at(bar.start)),
      x: own.map((bar) => x.at(bar.end) - x.at(bar.start)),
      y: own.map((bar) => -bar.lane),
      width: 0.7,
      // An outline parts one bar from the next, and in the bar's own colour it keeps a brief one visible.
      opacity: outcome.symbol ? 0.55 : 1,
      marker: {
        color: colour(outcome.colour),
        line: { width: 0.75, color: colour(name === "done" ? "done-edge" : outcome.colour) },
      },
      hovertext: own.map((bar) => text(bar).join("<br>")),
      hoverinfo: "text",
    });
    if (outcome.symbol) {
      const marker = {
        symbol: outcome.symbol,
        size: Math.min(10, laneHeight + 1),
        color: colour(outcome.colour),
      };
      traces.push(markers(`${name} marks`, own, (bar) => [x.at(bar.end), -bar.lane], text, marker));
    }
  }
  const y = {
    range: [0.4 - lanes.length, 0.6],
    ticks: () => names(lanes, laneHeight, view.figure.clientWidth < 600 ? 12 : 28),
    axis: { showgrid: false, fixedrange: true },
  };
  return { x, y, traces, height: 40 + laneHeight * lanes.length, layout: { barmode: "overlay" } };
}

/** Each worker's name at its first lane, as far as there is room. */
function names(lanes, laneHeight, longest) {
  const ticks = [];
  lanes.forEach(({ worker }, lane) => {
    const hasRoom = !ticks.length || (lane + ticks.at(-1).at) * laneHeight >= 13;
    if (hasRoom && worker !== lanes[lane - 1]?.worker)
      ticks.push({ at: -lane, text: plain(worker, longest) });
  });
  return ticks;
}

function lasted(seconds) {
  const [unit, length] = [
    ["h", 3600],
    ["min", 60],
  ].find(([, size]) => seconds >= 2 * size) ?? ["s", 1];
  return `${format(seconds / length, 2)} ${unit}`;
}
