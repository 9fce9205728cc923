// The partition of one iteration, the measure of the level set over all of them, and the slider between them.

import { Chart, colour, lines, markers, plain, rules } from "./chart.js";
import { element } from "./elements.js";
import { bestMarker, describe, reading } from "./results.js";
import { countScale, extent, numberScale, valueScale, variableScale } from "./scales.js";

const PLAY_PAUSE = 250;
const PLAY_FRAMES = 200;

const counted = (count, one, many = `${one}s`) => `${count.toLocaleString("en")} ${count === 1 ? one : many}`;

export function partitionFeeds(feed) {
  const [slider, follow, play, across, up] = ["iteration", "follow", "play", "across", "up"].map(element);
  const fitsAll = () => document.querySelector("[name=view]:checked").value === "whole";

  const measure = new Chart("measure", (data, view) => measureFigure(data, view, +slider.value), {
    plotly_click: ({ points: [point] }) => point.customdata !== undefined && choose(point.customdata),
  });
  const partition = new Chart("partition", (data, view) => {
    [slider.min, slider.max] = [data.first, data.last];
    if (follow.checked) slider.value = data.last;
    slider.disabled = play.disabled = data.last === data.first;
    element("partition-caption").textContent = caption(data);
    measure.draw();
    return partitionFigure(data, view, fitsAll());
  });
  const query = () =>
    `partition?x=${across.value}&y=${up.value}${follow.checked ? "" : `&iteration=${slider.value}`}`;
  const partitions = feed("results", query, [partition]);

  function choose(iteration) {
    slider.value = iteration;
    follow.checked = false;
    return partitions.refresh();
  }

  let playing = null;
  function setPlaying(run) {
    playing = run;
    play.textContent = run ? "Pause" : "Play";
  }
  play.addEventListener("click", async () => {
    if (playing) return setPlaying(null);
    const run = Symbol();
    setPlaying(run);
    const stride = Math.ceil((slider.max - slider.min) / PLAY_FRAMES);
    for (let at = slider.value === slider.max ? +slider.min : +slider.value; playing === run; at += stride) {
      await Promise.all([choose(at), new Promise((next) => setTimeout(next, PLAY_PAUSE))]);
      if (playing === run && (at >= +slider.max || document.hidden)) setPlaying(null);
    }
  });
  slider.addEventListener("input", () => {
    setPlaying(null);
    choose(slider.value);
  });
  follow.addEventListener("change", () => {
    setPlaying(null);
    partitions.refresh();
  });
  for (const select of [across, up]) {
    select.addEventListener("change", () => {
      partition.zoom = {};
      partitions.refresh();
    });
  }
  for (const radio of document.getElementsByName("view"))
    radio.addEventListener("change", () => partition.reset());

  return [partitions, feed("iterations", () => "measure", [measure])];
}

function caption(data) {
  const when = `Iteration ${data.iteration.toLocaleString("en")} of ${data.last.toLocaleString("en")}, after ${counted(data.evaluations, "evaluation")}`;
  if (!data.box_count)
    return `${when}: these points were drawn without a partition, as at a start or a restart.`;
  const parts = [counted(data.box_count, "low box", "low boxes"), counted(data.low.length, "low point")];
  if (data.face_tests.length) parts.push(counted(data.face_tests.length, "face test"));
  const drawn = data.boxes.length < data.box_count ? ` The first ${data.boxes.length} boxes are drawn.` : "";
  return `${when}: ${parts.join(", ")}.${drawn}`;
}

/** A variable against itself is drawn against the value, and its boxes as bands. */
function partitionFigure(data, view, fitsAll) {
  const { variables, boxes, low, high, samples, face_tests: tests, best } = data;
  const near = [...tests, ...samples, ...(boxes.length && data.iteration < data.last ? [] : best)];
  const fitted = fitsAll ? [...near, ...low, ...high, ...best] : near;
  if (!fitted.length && !boxes.length) return "No points were drawn in this iteration.";
  const places = [...fitted.map((point) => point.x), ...boxes.flat(), ...(fitsAll ? data.start_box : [])];
  const scaleOf = (axis) => {
    const { low: least, high: most, name } = variables[axis];
    const [first, last] = extent(places.map((place) => place[axis]));
    const slack = variables[axis].step / 2;
    const ends = [Math.max(first, (least ?? -Infinity) - slack), Math.min(last, (most ?? Infinity) + slack)];
    return variableScale(variables[axis], extent(ends), {
      title: plain(name, 40),
      margin: fitsAll || !boxes.length ? 0.05 : 0.18,
    });
  };

  const isSingle = variables[0].name === variables[1].name;
  const told = [...low, ...high, ...samples, ...tests].filter((point) => point.told);
  const x = view.hold("x", scaleOf(0));
  const y = view.hold("y", isSingle ? scaleOfValues(told, x, data) : scaleOf(1));
  const height = (point) =>
    !isSingle ? y.at(point.x[1]) : point.told ? y.at(point.value) : y.range[0] + 0.02;
  const place = (point) => [x.at(point.x[0]), height(point)];
  const text = (point) => [
    ...describe(data, point),
    ...variables.slice(+isSingle).map((variable, axis) => reading(variable, point.x[axis])),
  ];
  const symbolOfSample = (point) => (isSingle && !point.told ? "line-ns-open" : "circle-open");
  const outline = (corners) => {
    if (!isSingle) return [...corners, corners[0]].map(([a, b]) => [x.at(a), y.at(b)]);
    const [left, right] = extent(corners.map(([a]) => x.at(a)));
    return [
      [left, -1],
      [right, -1],
      [right, 2],
      [left, 2],
      [left, -1],
    ];
  };

  const traces = [
    lines(
      "boxes",
      boxes.map(outline),
      { color: colour("accent"), width: 1.25, simplify: false },
      { fill: "toself", fillcolor: colour("box") },
    ),
    rules("bounds", bounds(variables[0], x), isSingle ? [] : bounds(variables[1], y)),
    markers("high", high, place, text, { size: 6, color: colour("result") }),
    markers("samples", samples, place, text, {
      symbol: samples.map(symbolOfSample),
      size: 7,
      color: colour("ink"),
      opacity: 0.7,
    }),
    markers("low", low, place, text, {
      size: 8,
      color: colour("accent"),
      line: { width: 1, color: colour("card") },
    }),
    markers("face tests", tests, place, text, {
      symbol: "diamond",
      size: 9,
      color: colour("face-test"),
      line: { width: 1, color: colour("card") },
    }),
    markers("best", best, place, text, bestMarker()),
  ];
  return { x, y, traces };
}

/** Only the values of the points in view, so that they use the plot's height. */
function scaleOfValues(points, x, { maximize, objective }) {
  const inView = points.filter((point) => x.at(point.x[0]) >= x.range[0] && x.at(point.x[0]) <= x.range[1]);
  if (!inView.length) return { at: () => 0, range: [0, 1], ticks: () => [], title: "No values yet" };
  const values = inView.map((point) => point.value);
  const ends = extent(values.filter((value) => value !== null)).filter(Number.isFinite);
  return valueScale(values, { best: ends[+maximize], maximize, title: plain(objective, 36) });
}

const bounds = ({ low, high }, scale) => [low, high].filter((limit) => limit !== null).map(scale.at);

function measureFigure({ iterations, log10 }, view, chosen) {
  if (!log10.length) return "No partition yet: it needs a batch of results that differ.";
  const [least, most] = extent(log10);
  const x = view.hold("x", countScale(Math.max(chosen, iterations.at(-1)), "Iteration"));
  const y = view.hold(
    "y",
    numberScale([Math.floor(least), Math.ceil(most)], {
      integer: true,
      label: (exponent) => (Math.abs(exponent) < 3 ? String(10 ** exponent) : `1e${exponent}`),
    }),
  );
  const volume = (exponent) =>
    `${(10 ** (exponent - Math.floor(exponent))).toFixed(1)}e${Math.floor(exponent)}`;
  const curve = {
    name: "measure",
    type: "scatter",
    mode: log10.length < 30 ? "lines+markers" : "lines",
    x: iterations.map(x.at),
    y: log10.map(y.at),
    customdata: iterations,
    hovertext: log10.map((exponent, index) => `Iteration ${iterations[index]}: ${volume(exponent)}`),
    hoverinfo: "text",
    line: { color: colour("accent"), width: 2 },
  };
  const cursor = lines(
    "chosen",
    [
      [
        [x.at(chosen), -1],
        [x.at(chosen), 2],
      ],
    ],
    { color: colour("best"), width: 1.5 },
  );
  return { x, y, traces: [cursor, curve], layout: { hoverdistance: 60 } };
}
