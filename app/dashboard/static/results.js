// Results against the number of evaluations, and against one parameter.

import { colour, lines, markers, plain } from "./chart.js";
import { countScale, extent, format, numberScale, valueScale } from "./scales.js";

export const NO_RESULTS = "No results yet.";

export const bestMarker = () => ({
  symbol: "star",
  size: 14,
  color: colour("best"),
  line: { width: 1, color: colour("card") },
});

export function describe({ id, value, feasible, told = true }) {
  const outcome = !told ? "No result yet" : value === null ? "Failed or infinite" : `Value ${format(value)}`;
  return [`<b>Point ${id}</b>`, feasible || value === null ? outcome : `${outcome}, infeasible`];
}

export const reading = (variable, number) => `${plain(variable.name)} = ${format(number)}`;

export const scaleOfValues = (data, linear, title) =>
  valueScale(
    data.points.map((point) => point.value),
    data.best?.value,
    data.maximize,
    linear,
    title,
  );

export function progressFigure(data, view, linear) {
  if (!data.best) return data.evaluations ? "Every result so far has failed or is infinite." : NO_RESULTS;
  const x = view.hold("x", countScale(data.evaluations, "Evaluations"));
  const y = view.hold("y", scaleOfValues(data, linear));
  const place = (point) => [x.at(point.at), y.at(point.value)];
  const text = (point) => [...describe(point), point.at ? `Evaluation ${point.at}` : "Imported"];
  const steps = [...data.steps, { ...data.steps.at(-1), at: data.evaluations }];
  const firstFeasible = steps.findIndex((step) => step.feasible);
  const split = firstFeasible < 0 ? steps.length : firstFeasible;
  const line = { color: colour("accent"), width: 2.25, shape: "hv" };
  const traces = [
    ...resultTraces(data.points, place, text),
    lines("infeasible best", [steps.slice(0, split + 1).map(place)], { ...line, dash: "dot", width: 1.5 }),
    lines("best so far", [steps.slice(split).map(place)], line),
    markers("best", data.steps.slice(-1), place, text, bestMarker()),
  ];
  return { x, y, traces };
}

export function sliceFigure(data, view, linear, index) {
  const variable = data.variables[index];
  if (!variable || !data.points.length) return NO_RESULTS;
  const title = plain(variable.name, 36);
  const x = view.hold(
    "x",
    numberScale(extent(data.points.map((point) => point.x[index])), { ...variable, title }),
  );
  const y = view.hold("y", scaleOfValues(data, linear, ""));
  const place = (point) => [x.at(point.x[index]), y.at(point.value)];
  const text = (point) => [...describe(point), reading(variable, point.x[index])];
  const best = data.points.filter((point) => point.id === data.best?.id);
  view.canvas.ariaLabel = `${variable.name} against the value`;
  return {
    x,
    y,
    traces: [...resultTraces(data.points, place, text), markers("best", best, place, text, bestMarker())],
  };
}

function resultTraces(points, place, text) {
  const finite = points.filter((point) => point.value !== null);
  const size = points.length < 100 ? 6 : 4;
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
