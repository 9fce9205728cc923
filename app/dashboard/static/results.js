// Results against the number of evaluations, and against one parameter.

import { colour, lines, markers, plain, rules } from "./chart.js";
import { countScale, extent, format, valueScale, variableScale } from "./scales.js";

const DIGITS = 7; // in a hover text

export const NO_RESULTS = "No results yet.";

export const bestMarker = () => ({
  symbol: "star",
  size: 14,
  color: colour("best"),
  line: { width: 1, color: colour("card") },
});

export const reading = ({ name, labels }, number) =>
  `${plain(name)} = ${labels ? plain(labels[Math.round(number)] ?? "another") : format(number, DIGITS)}`;

export function describe({ objective }, { id, value, feasible, told = true }) {
  const outcome = !told ? "No result" : value === null ? "Failed" : reading({ name: objective }, value);
  return [
    id ? `<b>Point ${id}</b>` : "<b>Estimate</b>",
    feasible || value === null ? outcome : `${outcome}, infeasible`,
  ];
}

/** `start` is where the gain began. Without one, and under noise, most results are in view too. */
export function scaleOfValues(data, mode, { start, title = plain(data.objective, 36) } = {}) {
  const values = [...data.points, ...(data.steps ?? [])].map((point) => point.value);
  const best = data.best?.value;
  if (start === undefined || start === best || data.interval) {
    const sorted = values.filter((value) => value !== null).sort((a, b) => (data.maximize ? b - a : a - b));
    start = extent([start ?? best, sorted[Math.floor(0.9 * (sorted.length - 1))]])[+!data.maximize];
  }
  return valueScale(values, { best, start, maximize: data.maximize, mode, title });
}

/** The line of the best so far, as its infeasible part and its feasible part. */
export function stepLines(data, place, line) {
  const steps = [...data.steps, { ...data.steps.at(-1), at: data.evaluations }];
  const firstFeasible = steps.findIndex((step) => step.feasible);
  const split = firstFeasible < 0 ? steps.length : firstFeasible;
  const solid = { width: 2.25, shape: "hv", ...line };
  return [
    lines("infeasible best", [steps.slice(0, split + 1).map(place)], { ...solid, dash: "dot", width: 1.5 }),
    lines("best so far", [steps.slice(split).map(place)], solid),
  ];
}

export const startOf = ({ steps }) => steps.find((step) => step.feasible)?.value;

export function progressFigure(data, view, mode) {
  if (!data.best) return data.evaluations ? "There is no value to show yet." : NO_RESULTS;
  const x = view.hold("x", countScale(data.evaluations, "Evaluations"));
  const y = view.hold("y", scaleOfValues(data, mode, { start: startOf(data) }));
  const place = (point) => [x.at(point.at), y.at(point.value)];
  const text = (point) => [...describe(data, point), point.at ? `Evaluation ${point.at}` : "Imported"];
  const traces = [
    rules("updates", data.updates.map(x.at)),
    ...resultTraces(data.points, place, text),
    ...stepLines(data, place, { color: colour("accent") }),
    lines("interval", [(data.interval ?? []).map((value) => place({ at: data.evaluations, value }))], {
      color: colour("best"),
      width: 4,
    }),
    markers("best", data.points.length ? data.steps.slice(-1) : [], place, text, bestMarker()),
  ];
  return { x, y, traces };
}

export function sliceFigure(data, view, mode, index) {
  const variable = data.variables[index];
  if (!variable || !data.points.length) return NO_RESULTS;
  const title = plain(variable.name, 36);
  const x = view.hold(
    "x",
    variableScale(variable, extent(data.points.map((point) => point.x[index])), { title }),
  );
  const y = view.hold("y", scaleOfValues(data, mode));
  const place = (point) => [x.at(point.x[index]), y.at(point.value)];
  const text = (point) => [...describe(data, point), reading(variable, point.x[index])];
  const best = data.points.filter((point) => point.id === data.best?.id);
  view.canvas.ariaLabel = `${variable.name} against ${data.objective}`;
  return {
    x,
    y,
    traces: [...resultTraces(data.points, place, text), markers("best", best, place, text, bestMarker())],
  };
}

export function resultTraces(points, place, text) {
  const finite = points.filter((point) => point.value !== null);
  const size = points.length < 250 ? 6 : 4;
  const cross = { symbol: "x-thin", size: 6, line: { width: 1.25, color: colour("bad") } };
  return [
    markers(
      "results",
      finite.filter((point) => point.feasible),
      place,
      text,
      { size, color: colour("result") },
    ),
    markers(
      "infeasible",
      finite.filter((point) => !point.feasible),
      place,
      text,
      {
        symbol: "circle-open",
        size: size + 1,
        color: colour("caution"),
        opacity: 0.6,
      },
    ),
    markers(
      "failures",
      points.filter((point) => point.value === null),
      place,
      text,
      cross,
    ),
  ];
}
