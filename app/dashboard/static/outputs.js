// Any output or parameter against any other.

import { Chart, markers, plain, rules } from "./chart.js";
import { element, offer } from "./elements.js";
import { NO_RESULTS, bestMarker, reading, resultTraces } from "./results.js";
import { extent, variableScale } from "./scales.js";
import { rowsOf } from "./table.js";

const NOT_FINITE = ["∞", "-∞", "NaN"];
const LOG_FACTOR = 300; // positive outputs that span more get a logarithmic axis

export function outputsChart() {
  const [across, up] = ["output-across", "output-up"].map(element);
  const chart = new Chart("outputs", (data, view) => {
    const rows = rowsOf(data);
    if (!rows.length) return NO_RESULTS;
    const [first, second] = firstPair(data, rows);
    offer(up, [...data.columns, "id"], first);
    offer(across, [...data.columns, "id"], second);
    return figure(data, rows, [across.value, up.value], view);
  });
  for (const select of [across, up]) select.addEventListener("change", () => chart.reset());
  return chart;
}

/** The objective against another output, or else against a parameter that varies. */
function firstPair({ columns, variables }, rows) {
  const varies = (name) => new Set(rows.map((row) => row.cells.get(name)).filter(Number.isFinite)).size > 1;
  const isParameter = (name) => variables.some((variable) => variable.name === name);
  const others = columns.slice(1).filter(varies);
  return [columns[0], others.find((name) => !isParameter(name)) ?? others[0] ?? "id"];
}

/** A column as a variable, whose `of(row)` is the row's place on its axis, or undefined. */
export function columnOf(name, data, rows) {
  const cells = rows.map((row) => row.cells.get(name)).filter((cell) => cell !== undefined);
  const parameter = data.variables.find((variable) => variable.name === name);
  const numbers = cells.filter(Number.isFinite);
  if (!numbers.length) {
    const labels =
      parameter?.labels ?? [...new Set(cells)].filter((cell) => !NOT_FINITE.includes(cell)).sort();
    const places = new Map(labels.map((label, index) => [label, index]));
    return { name, labels, of: (row) => places.get(row.cells.get(name)) };
  }
  const [low, high] = extent(numbers);
  return {
    name,
    log: parameter?.log ?? (low > 0 && high > LOG_FACTOR * low && name !== "id"),
    integer: numbers.every(Number.isInteger),
    of: (row) => (Number.isFinite(row.cells.get(name)) ? row.cells.get(name) : undefined),
  };
}

function figure(data, rows, names, view) {
  const columns = names.map((name) => columnOf(name, data, rows));
  const points = rows
    .map((row) => ({
      id: row.id,
      x: columns.map((column) => column.of(row)),
      value: row.state === "failed" ? null : 0,
      feasible: row.state === "done",
    }))
    .filter((point) => !point.x.includes(undefined));
  if (!points.length) return "No result has both of these.";
  const [x, y] = columns.map((column, axis) => {
    const ends = extent(points.map((point) => point.x[axis]));
    return view.hold(axis, variableScale(column, ends, { title: plain(column.name, 40) }));
  });
  const place = (point) => [x.at(point.x[0]), y.at(point.x[1])];
  const text = (point) => [
    `<b>Point ${point.id}</b>`,
    ...columns.map((one, axis) => reading(one, point.x[axis])),
  ];
  const limits = (name, scale) =>
    data.limits
      .filter(([limited]) => limited === name)
      .map(([, number]) => scale.at(number))
      .filter(Number.isFinite);
  const best = points.filter((point) => point.id === data.best);
  const traces = [
    rules("limits", limits(names[0], x), limits(names[1], y)),
    ...resultTraces(points, place, text),
    markers("best", best, place, text, bestMarker()),
  ];
  return { x, y, traces };
}
