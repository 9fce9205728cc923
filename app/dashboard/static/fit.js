// A fit: the best run's curves over the data, each with its residuals below it.

import { Chart, colour, lines, markers, plain, rules } from "./chart.js";
import { element, offer } from "./elements.js";
import { NO_RESULTS, reading } from "./results.js";
import { extent, numberScale, roundUp, variableScale } from "./scales.js";

const MOST_ERROR_BARS = 150;
const MARGIN = 68; // pixels to the left of both plots, so that they line up

export function fitCharts() {
  const select = element("first-panel");
  const slots = [...element("panels").children];

  /** The panel that a slot shows. There may be more panels than slots, or fewer. */
  function panelOf({ panels }, place) {
    const pages = [];
    for (let first = 0; first < panels.length; first += slots.length)
      pages.push(
        panels
          .slice(first, first + slots.length)
          .map((panel) => panel.name)
          .join(", "),
      );
    offer(select, pages, pages[0]);
    select.parentNode.hidden = pages.length < 2;
    const first = Math.max(0, select.selectedIndex) * slots.length;
    slots.forEach((slot, other) => (slot.hidden = other > 0 && !panels[first + other]));
    return panels[first + place];
  }

  const charts = slots.flatMap((slot, place) =>
    [curveFigure, residualFigure].map((figure, row) => {
      const build = (data, view) => {
        const panel = panelOf(data, place);
        return panel ? { ...figure(panel, view), left: MARGIN } : NO_RESULTS;
      };
      return new Chart(slot.children[row].id, build);
    }),
  );
  select.addEventListener("change", () => charts.forEach((chart) => chart.reset()));
  return charts;
}

const acrossOf = ({ along, labels }) => ({
  name: along ?? (labels ? "Output" : "Position"),
  labels,
  integer: !along,
});

/** Times or frequencies that are spaced by a factor get a logarithmic axis. */
function acrossScale(panel, title) {
  const sorted = panel.at.toSorted((a, b) => a - b);
  const [low, middle, high] = [sorted[0], sorted[sorted.length >> 1], sorted.at(-1)];
  const log = Boolean(panel.along) && low > 0 && high > 100 * low && high > 8 * middle;
  return variableScale(acrossOf(panel), [low, high], { title, log, margin: 0.02 });
}

function curveFigure(panel, view) {
  const { name, at, measured, sigma, curve, labels } = panel;
  const x = view.hold("x", acrossScale(panel));
  const simulated = curve[0].map((along, index) => [along, curve[1][index]]);
  const [low, high] = extent(at);
  const inView = simulated.filter(([along, value]) => along >= low && along <= high && value !== null);
  const reach = at.length <= MOST_ERROR_BARS && sigma;
  const heights = measured.flatMap((value, index) =>
    reach ? [value - reach[index], value + reach[index]] : value,
  );
  const y = view.hold(
    "y",
    numberScale(extent([...heights, ...inView.map(([, value]) => value)]), { title: plain(name, 28) }),
  );
  const place = ([along, value]) =>
    value === null || !Number.isFinite(x.at(along)) ? [null, null] : [x.at(along), y.at(value)];
  const text =
    (kind) =>
    ([along, value]) => [reading(acrossOf(panel), along), reading({ name: kind }, value)];
  const data = at.map((along, index) => [along, measured[index]]);
  const bars = reach ? data : [];
  const bar = ([along, value], index) => [-1, 1].map((side) => place([along, value + side * sigma[index]]));
  const accent = colour("accent");
  const traces = [
    lines("sigma", bars.map(bar), { width: 1, color: colour("result") }),
    markers("measured", data, place, text("Measured"), {
      symbol: "circle-open",
      size: at.length < 200 ? 7 : 4,
      color: colour("ink"),
      opacity: 0.7,
    }),
    labels
      ? markers("simulated", simulated, place, text("Simulated"), {
          symbol: "line-ew-open",
          size: 18,
          color: accent,
          line: { width: 2 },
        })
      : lines("simulated", [simulated.map(place)], { width: 2, color: accent }),
  ];
  return { x, y, traces };
}

function residualFigure(panel, view) {
  const { at, residuals, sigma } = panel;
  const largest = roundUp(Math.max(...residuals.map(Math.abs)) || 1);
  const x = view.hold("x", acrossScale(panel, panel.labels ? "" : plain(acrossOf(panel).name, 40)));
  const y = view.hold(
    "y",
    numberScale([-largest, largest], { title: sigma ? "Sigmas" : "Residual", margin: 0.1 }),
  );
  const pairs = at.map((along, index) => [along, residuals[index]]);
  const text = ([along, value]) => [reading(acrossOf(panel), along), reading({ name: "Residual" }, value)];
  const marker = { size: at.length < 200 ? 6 : 3, color: colour("accent") };
  const place = ([along, value]) => [x.at(along), y.at(value)];
  return { x, y, traces: [rules("zero", [], [y.at(0)]), markers("residuals", pairs, place, text, marker)] };
}
