// Studies side by side: a plot for each goal, with a line for each study.

import { Chart, colour, markers } from "./chart.js";
import { element } from "./elements.js";
import { Feed, refreshFeeds } from "./feed.js";
import { describeValues, objectiveScale } from "./front.js";
import { keepLive } from "./live.js";
import { NO_RESULTS, describe, scaleOfValues, startOf, stepLines } from "./results.js";
import { countScale, extent } from "./scales.js";

function frontsFigure({ studies }, view) {
  const all = studies.flatMap((study) => study.front);
  if (!all.length) return NO_RESULTS;
  const [x, y] = [0, 1].map((index) => view.hold(index, objectiveScale(studies[0], index, all)));
  const place = ({ values }) => [x.at(values[0]), y.at(values[1])];
  const traces = studies.map((study, index) => {
    const text = (point) => [study.name, ...describeValues(study, point)];
    return markers(study.name, study.front, place, text, { size: 8, color: colour(`series-${index}`) });
  });
  return { x, y, traces };
}

function progressFigure({ studies }, view) {
  const valued = studies.filter((study) => study.steps.length);
  if (!valued.length) return NO_RESULTS;
  const { maximize } = valued[0];
  const best = extent(valued.map((study) => study.steps.at(-1).value))[+maximize];
  const starts = valued.map((study) => startOf(study) ?? study.steps.at(-1).value);
  const all = { ...valued[0], steps: valued.flatMap((study) => study.steps), best: { value: best } };
  const x = view.hold("x", countScale(Math.max(...studies.map((study) => study.evaluations)), "Evaluations"));
  const y = view.hold("y", scaleOfValues(all, "gain", { start: extent(starts)[+!maximize] }));
  const place = (step) => [x.at(step.at), y.at(step.value)];
  const traces = valued.flatMap((study) => {
    const color = colour(`series-${studies.indexOf(study)}`);
    const text = (step) => [study.name, ...describe(study, step), `Evaluation ${step.at}`];
    return [
      ...stepLines(study, place, { color }),
      markers(study.name, study.steps, place, text, { size: 5, color }),
    ];
  });
  return { x, y, traces };
}

const feeds = [...document.querySelectorAll("[data-studies]")].map((section) => {
  const query = new URLSearchParams(JSON.parse(section.dataset.studies).map((name) => ["study", name]));
  const chart = new Chart(section.querySelector(".plot").id, (data, view) =>
    (data.studies[0].front ? frontsFigure : progressFigure)(data, view),
  );
  return new Feed(
    () => element("stamps").textContent,
    () => `progress?${query}`,
    [chart],
  );
});
keepLive(
  () => location.href,
  4000,
  () => refreshFeeds(feeds),
);
