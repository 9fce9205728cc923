// The dialog that shows one evaluation. Anything marked data-point opens it, and so does a marker in a plot.

import { Chart, colour, lines, plain } from "./chart.js";
import { element, make, offer } from "./elements.js";
import { read } from "./feed.js";
import { reason } from "./live.js";
import { reading } from "./results.js";
import { extent, format, numberScale } from "./scales.js";

const POSITION = "its position";

/** Puts the evaluation into the element, unless another has been asked for since. Gives its series. */
export async function fill(container, id) {
  container.dataset.wanted = id;
  const data = await read(`points/${id}`).catch((error) => ({ series: [], error }));
  if (container.dataset.wanted !== String(id)) return undefined;
  if (data.error) container.replaceChildren(make("h2", {}, `Point ${id}`), make("p", {}, reason(data.error)));
  else container.innerHTML = data.html; // from a template, which escapes users' texts
  return data.series;
}

export function wireEvaluations() {
  const dialog = element("evaluation");
  const [up, across] = ["series-up", "series-across"].map(element);
  const chart = new Chart("series-plot", (series, view) => {
    const drawn = series.find(({ name }) => name === up.value);
    const alike = series.filter((one) => one !== drawn && one.numbers.length === drawn.numbers.length);
    offer(across, [...alike.map(({ name }) => name), POSITION], alike.find(rises)?.name ?? POSITION);
    dialog.querySelector("#series summary").textContent =
      `Its ${drawn.numbers.length.toLocaleString("en")} numbers`;
    dialog.querySelector("#series pre").textContent = drawn.numbers
      .map((x) => (x === null ? "–" : format(x)))
      .join(", ");
    return seriesFigure(
      drawn,
      alike.find(({ name }) => name === across.value),
      view,
    );
  });
  for (const select of [up, across]) select.addEventListener("change", () => chart.reset());

  async function open(id) {
    const series = await fill(dialog.querySelector(".opened"), id);
    if (!series) return;
    for (const number of dialog.querySelectorAll("code[title]")) number.textContent = number.title; // every digit
    element("series").hidden = !series.length;
    if (!dialog.open) dialog.showModal();
    if (!series.length) return void (chart.data = undefined);
    const names = series.map(({ name }) => name);
    offer(up, names, series.find((one) => !rises(one))?.name ?? names.at(-1));
    chart.data = series;
    chart.reset();
  }

  document.addEventListener("open-point", ({ detail }) => open(detail));
  document.addEventListener("click", ({ target }) => {
    const id = target.closest?.("[data-point]")?.dataset.point;
    if (id) open(id);
  });
}

/** As time and frequency do. */
const rises = ({ numbers }) => numbers.every((number, index) => !index || number > numbers[index - 1]);

function seriesFigure(drawn, along, view) {
  const across = along ?? { name: "Position", numbers: drawn.numbers.map((_, index) => index + 1) };
  const pairs = drawn.numbers.map((number, index) => [across.numbers[index], number]);
  const finite = pairs.filter((pair) => !pair.includes(null));
  if (!finite.length) return "This series has no finite number.";
  const [x, y] = [across, drawn].map(({ name }, axis) => {
    const options = { title: plain(name, 40), integer: !along && !axis };
    return view.hold(axis, numberScale(extent(finite.map((pair) => pair[axis])), options));
  });
  const path = pairs.map(([a, b]) => (a === null || b === null ? [null, null] : [x.at(a), y.at(b)]));
  const hovertext = pairs.map(([a, b]) =>
    a === null || b === null ? "" : `${reading(across, a)}<br>${reading(drawn, b)}`,
  );
  const more = { mode: pairs.length < 60 ? "lines+markers" : "lines", hovertext, hoverinfo: "text" };
  return { x, y, traces: [lines("series", [path], { color: colour("accent"), width: 1.75 }, more)] };
}
