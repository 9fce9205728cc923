// A study's page.

import { Chart } from "./chart.js";
import { wireControls } from "./controls.js";
import { Feed, refreshFeeds } from "./feed.js";
import { keepLive } from "./live.js";
import { parallelChart } from "./parallel.js";
import { partitionFeeds } from "./partition.js";
import { progressFigure, sliceFigure } from "./results.js";
import { timelineFigure } from "./timeline.js";

const POLL_PAUSE = 2000;

const element = (id) => document.getElementById(id);
const stamps = () => JSON.parse(element("stamps").textContent);
const feed = (stamp, path, charts) =>
  new Feed(
    () => stamps()[stamp],
    () => `${location.pathname}/${path()}`,
    charts,
  );

const isLinear = () => document.querySelector("[name=scale]:checked").value === "linear";
const valued = [new Chart("progress", (data, view) => progressFigure(data, view, isLinear()))];
const feeds = [
  feed("results", () => "progress", [...valued]),
  feed("leases", () => "timeline", [new Chart("timeline", timelineFigure)]),
];

if (element("partition")) {
  const first = element("first-parameter");
  const slices = [...element("slices").children].map(
    ({ id }, place) =>
      new Chart(id, (data, view) => sliceFigure(data, view, isLinear(), +first.value + place)),
  );
  first.addEventListener("change", () => {
    const count = +element("slices").dataset.count - first.value;
    slices.forEach((slice, place) => {
      slice.figure.hidden = place >= count;
      slice.reset();
    });
  });
  const charts = [...slices, parallelChart(isLinear)];
  valued.push(...charts);
  feeds.push(
    feed("results", () => "parameters", charts),
    ...partitionFeeds(feed),
  );
}

for (const radio of document.getElementsByName("scale")) {
  radio.addEventListener("change", () => valued.forEach((chart) => chart.reset()));
}

const poll = keepLive(
  () => `${location.pathname}?seen=${encodeURIComponent(stamps().page)}`,
  POLL_PAUSE,
  () => refreshFeeds(feeds, element("why") !== null),
);
wireControls(element("study").dataset.api, poll);
