// The front, and beside it the design that the user has chosen there.

import { Chart, colour, markers, plain } from "./chart.js";
import { element } from "./elements.js";
import { fill } from "./evaluation.js";
import { NO_RESULTS, bestMarker, reading, resultTraces } from "./results.js";
import { clamp, extent, numberScale } from "./scales.js";

const SHADES = 5;
const AROUND = 0.3; // how far beyond the front other results are in view, as a share of its range

export function frontChart() {
  const selects = ["front-across", "front-up"].map(element);
  let chosen; // until the user chooses, the most balanced design is shown
  let shown;

  const chart = new Chart("front", (data, view) => {
    const id = chosen ?? data.best;
    const wanted = `${id} ${data.best} ${data.version}`;
    if (id && shown !== wanted) fill(document.querySelector("#chosen .opened"), id);
    shown = wanted;
    return figure(
      data,
      view,
      selects.map((select) => +select.value),
      id,
    );
  });
  chart.onPoint = (id) => {
    chosen = id;
    chart.draw();
  };
  for (const [button, step] of [
    ["previous-design", -1],
    ["next-design", 1],
  ]) {
    element(button).addEventListener("click", () => {
      const across = (point) => point.values[selects[0].value];
      const ids = (chart.data?.front ?? [])
        .toSorted((a, b) => across(a) - across(b))
        .map((point) => point.id);
      if (ids.length)
        chart.onPoint(ids[clamp(ids.indexOf(chosen ?? chart.data.best) + step, 0, ids.length - 1)]);
    });
  }
  for (const select of selects) select.addEventListener("change", () => chart.reset());
  return chart;
}

/** An axis for one objective, which the front fills. */
export function objectiveScale({ objectives }, index, front, others = []) {
  const ends = (points) => extent(points.map((point) => point.values[index]));
  const [[low, high], [least, most]] = [ends(front), ends([...front, ...others])];
  const reach = high > low ? AROUND * (high - low) : Infinity;
  const range = front.length ? [Math.max(least, low - reach), Math.min(most, high + reach)] : [least, most];
  const { name, maximize } = objectives[index];
  const title = `${plain(name, 28)} (${maximize ? "higher" : "lower"} is better)`;
  return numberScale(range, { title, log: range[0] > 0 && high > 100 * low });
}

export const describeValues = ({ objectives }, point) => [
  `<b>Point ${point.id}</b>${point.feasible ? "" : ", infeasible"}`,
  ...objectives.map((objective, index) => reading(objective, point.values[index])),
];

function figure(data, view, pair, chosen) {
  const { front, others } = data;
  if (!front.length && !others.length) return NO_RESULTS;
  const [x, y] = pair.map((index, axis) => view.hold(axis, objectiveScale(data, index, front, others)));
  const place = (point) => [x.at(point.values[pair[0]]), y.at(point.values[pair[1]])];
  const text = (point) => describeValues(data, point);
  const only = (id) => [...front, ...others].filter((point) => point.id === id);
  const edge = { width: 1, color: colour("card") };
  const traces = [
    ...resultTraces(others, place, text),
    markers("front", front, place, text, {
      size: front.length < 150 ? 10 : 7,
      opacity: 1,
      color: colours(data, pair),
      line: edge,
    }),
    markers("best", only(data.best), place, text, bestMarker()),
    markers("chosen", only(chosen), place, text, { symbol: "circle-open", size: 20, color: colour("ink") }),
  ];
  return { x, y, traces };
}

/** By the first objective that has no axis, or else by a choice. */
function colours({ front, objectives }, pair) {
  const shaded = objectives.findIndex((_, index) => !pair.includes(index));
  if (objectives.length === 2) return front.map((point) => colour(`series-${point.group}`));
  element("shaded").textContent = objectives[shaded].name;
  const loss = (point) => (objectives[shaded].maximize ? -1 : 1) * point.values[shaded];
  const losses = front.map(loss).sort((a, b) => a - b);
  const solid = (shade) => colour(`shade-${shade}`).replace(/[\d.]+\)$/, "1)");
  return front.map((point) => solid(Math.floor((SHADES * losses.indexOf(loss(point))) / front.length)));
}
