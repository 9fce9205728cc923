// A study's page, and its report.

import { Chart } from "./chart.js";
import { wireControls } from "./controls.js";
import { element } from "./elements.js";
import { wireEvaluations } from "./evaluation.js";
import { Feed, isReport, refreshFeeds } from "./feed.js";
import { fitCharts } from "./fit.js";
import { frontChart } from "./front.js";
import { Insights } from "./insights.js";
import { keepLive } from "./live.js";
import { outputsChart } from "./outputs.js";
import { parallelChart } from "./parallel.js";
import { partitionFeeds } from "./partition.js";
import { progressFigure, sliceFigure } from "./results.js";
import { Table } from "./table.js";
import { timelineFigure } from "./timeline.js";

const POLL_PAUSE = 2000;

const stamps = () => JSON.parse(element("stamps").textContent);
const feed = (stamp, address, parts) => new Feed(() => stamps()[stamp], address, parts);

const mode = () => document.querySelector("[name=scale]:checked").value;
const valued = [new Chart("progress", (data, view) => progressFigure(data, view, mode()))];
const feeds = [
  feed("results", () => "progress", [...valued]),
  new Table(() => stamps().points, "maximized" in element("results").dataset).feed,
  feed("results", () => "outputs", [outputsChart()]),
  feed("insights", () => "insights", [new Insights()]),
  feed("leases", () => "timeline", [new Chart("timeline", timelineFigure)]),
];
if (element("front")) feeds.unshift(feed("results", () => "front", [frontChart()]));
if (element("fit")) feeds.push(feed("best", () => "fit", fitCharts()));

if (element("partition")) {
  const first = element("first-parameter");
  const slices = [...element("slices").children].map(
    ({ id }, place) => new Chart(id, (data, view) => sliceFigure(data, view, mode(), +first.value + place)),
  );
  first.addEventListener("change", () => {
    const count = +element("slices").dataset.count - first.value;
    slices.forEach((slice, place) => {
      slice.figure.hidden = place >= count;
      slice.reset();
    });
  });
  const charts = [...slices, parallelChart(mode)];
  valued.push(...charts);
  feeds.push(
    feed("results", () => "parameters", charts),
    ...partitionFeeds(feed),
  );
}

for (const radio of document.getElementsByName("scale")) {
  radio.addEventListener("change", () => valued.forEach((chart) => chart.reset()));
}
wireEvaluations();

let hasActed = false; // the user has changed the study, and waits to see that
function refresh() {
  refreshFeeds(feeds, hasActed || element("why") !== null);
  hasActed = false;
}
const news = () => `${location.pathname}?seen=${encodeURIComponent(stamps().page)}`;
const poll = isReport ? undefined : keepLive(news, POLL_PAUSE, refresh);
wireControls(element("study").dataset.api, () => {
  hasActed = true;
  poll();
});
