// Parallel coordinates, as ordinary lines: Plotly's own kind needs WebGL and eval, which remote desktops and
// the page's security policy refuse.

import { Chart, colour, lines, markers, plain } from "./chart.js";
import { NO_RESULTS, describe, reading, scaleOfValues } from "./results.js";
import { extent, numberScale, variableScale } from "./scales.js";

const MOST_LINES = 200;
const SHADES = 5;

export function parallelChart(mode) {
  // Here the zoom is the part of each axis that lines must pass through.
  function select({ range } = {}) {
    if (!range) return;
    const [left, right] = extent(range.x);
    for (let axis = Math.max(0, Math.ceil(left)); axis <= right; axis++) chart.zoom[axis] = extent(range.y);
    setTimeout(() => chart.draw());
  }
  const chart = new Chart("parallel", (data, view) => figure(data, view, mode()), {
    plotly_selected: select,
  });
  chart.button.textContent = "Show all lines";
  return chart;
}

function figure(data, view, mode) {
  const finite = data.points.filter((point) => point.value !== null); // the best first
  if (!finite.length) return data.points.length ? "No result has a finite value." : NO_RESULTS;
  const stride = Math.ceil(finite.length / MOST_LINES);
  const points = finite.filter((_, index) => index % stride === 0);

  const axes = view.hold("axes", [
    ...data.variables.map((variable, index) => ({
      name: variable.name,
      scale: variableScale(variable, extent(points.map((point) => point.x[index]))),
    })),
    ...data.other_objectives.map((name, index) => ({
      name,
      scale: numberScale(extent(points.map((point) => point.other_values[index]))),
    })),
    { name: data.objective, scale: scaleOfValues({ ...data, points }, mode) },
  ]);
  const path = (point) =>
    [...point.x, ...point.other_values, point.value].map((number, index) => [
      index,
      axes[index].scale.at(number),
    ]);
  const passes = (point) =>
    path(point).every(
      ([axis, y]) => !view.zoom[axis] || (y >= view.zoom[axis][0] && y <= view.zoom[axis][1]),
    );
  const text = (point, axis) => [
    ...describe(data, point),
    ...(axis < point.x.length ? [reading(data.variables[axis], point.x[axis])] : []),
  ];

  const traces = [
    lines("others", points.filter((point) => !passes(point)).map(path), { width: 1, color: colour("grid") }),
  ];
  for (let shade = SHADES - 1; shade >= 0; shade--) {
    const own = points.filter(
      (point, index) => Math.floor((SHADES * index) / points.length) === shade && passes(point),
    );
    const hovertext = own.flatMap((point) => [...axes.map((_, axis) => text(point, axis).join("<br>")), ""]);
    traces.push(
      lines(
        "results",
        own.map(path),
        { width: 1, color: colour(`shade-${shade}`) },
        { hovertext, hoverinfo: "text" },
      ),
    );
  }
  const leader = finite.find((point) => point.id === data.best?.id) ?? points[0];
  const best = path(leader);
  const brushes = Object.entries(view.zoom).map(([axis, range]) => range.map((y) => [+axis, y]));
  traces.push(
    lines(
      "axes",
      axes.map((_, axis) => [
        [axis, 0],
        [axis, 1],
      ]),
      { width: 1, color: colour("quiet") },
    ),
    lines("brushes", brushes, { width: 6, color: colour("ink") }),
    lines("best", [best], { width: 2.5, color: colour("best") }),
    markers(
      "best",
      best,
      (place) => place,
      ([axis]) => text(leader, axis),
      { size: 7, color: colour("best") },
    ),
  );

  const letters = Math.min(20, Math.floor(view.figure.clientWidth / axes.length / 8));
  const names = axes.map(({ name }, at) => ({ at, text: plain(name, letters) }));
  const top = Math.max(1, axes.at(-1).scale.range[1] - 0.04);
  const bottom = Math.min(0, axes.at(-1).scale.range[0] + 0.04);
  const margin = Math.min(0.5, (80 * axes.length) / view.figure.clientWidth);
  return {
    x: {
      range: [-margin, axes.length - 1 + margin],
      ticks: () => names,
      axis: { showgrid: false, tickfont: { color: colour("ink") } },
    },
    y: { range: [bottom - 0.05, top + 0.08], ticks: () => [] },
    traces,
    layout: {
      dragmode: "select",
      selectdirection: "d",
      annotations: tickLabels(axes, view.figure.clientHeight - 80),
    },
  };
}

/** Round numbers along each axis, on a ground that keeps them legible over the lines. */
function tickLabels(axes, pixels) {
  const room = { pixels, needed: () => (axes.length > 12 ? 80 : 44) };
  const style = {
    showarrow: false,
    font: { size: 11, color: colour("ink") },
    bgcolor: colour("veil"),
    borderpad: 0,
  };
  return axes.flatMap(({ scale }, x) => {
    const ticks = scale.ticks(scale.range, room);
    const labels = ticks.map(({ at, text }) => ({ ...style, x, y: at, text, xanchor: "right", xshift: -4 }));
    return ticks.offset
      ? [...labels, { ...style, x, y: scale.range[1], text: `all ${ticks.offset}` }]
      : labels;
  });
}
