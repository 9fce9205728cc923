// One Plotly plot. It is drawn only while in sight, follows the theme and its own size, and keeps its zoom.

import { Part } from "./feed.js";

const DOUBLE_CLICK = 300; // ms
const CONFIG = { displayModeBar: false, showTips: false, showAxisDragHandles: false, typesetMath: false };
const dark = matchMedia("(prefers-color-scheme: dark)");
const touch = matchMedia("(pointer: coarse)");

/** A colour of the style sheet. */
export const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** Plotly reads a few HTML tags in every label. Users' words go through this. */
export function plain(text, longest = 60) {
  const letters = [...text];
  const half = Math.floor(longest / 2);
  const short =
    letters.length > longest ? [...letters.slice(0, half), "…", ...letters.slice(1 - half)] : letters;
  return short.join("").replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

/** A trace of markers. `place` gives an item's [x, y] and `describe` the lines of its hover text.
 * A click opens the evaluation with the item's `id`. */
export function markers(name, items, place, describe, marker) {
  const places = items.map(place);
  return {
    name,
    type: "scatter",
    mode: "markers",
    x: places.map(([x]) => x),
    y: places.map(([, y]) => y),
    hovertext: items.map((item) => describe(item).join("<br>")),
    hoverinfo: "text",
    customdata: items.map((item) => item.id),
    marker,
  };
}

/** A trace of separate lines, each a list of [x, y]. */
export function lines(name, paths, line, more = {}) {
  const places = paths.flatMap((path) => [...path, [null, null]]);
  const [x, y] = [0, 1].map((axis) => places.map((place) => place[axis]));
  return { name, type: "scatter", mode: "lines", x, y, line, hoverinfo: "skip", ...more };
}

/** A dashed line across the whole plot, at each of the places on the x and the y axis. */
export const rules = (name, across, up = []) =>
  lines(
    name,
    [...across.map((x) => [-1, 2].map((y) => [x, y])), ...up.map((y) => [-1, 2].map((x) => [x, y]))],
    { color: colour("quiet"), width: 1, dash: "5px,4px" },
  );

export class Chart extends Part {
  onPoint = (id) => document.dispatchEvent(new CustomEvent("open-point", { detail: id }));
  zoom = {}; // the ranges that the user has chosen, by axis
  #scales = {};
  #drawnSize;
  #stale = false;
  #listening = false;
  #doubleClickedAt = -Infinity;

  /**
   * `build(data, view)` gives {x, y, traces, layout, left}, where x and y are scales, or a sentence if there is
   * nothing to draw. `left` is the least margin there.
   * It passes each scale through `view.hold`, which under a zoom gives back the old one.
   */
  constructor(id, build, events = {}) {
    super(document.getElementById(id));
    this.build = build;
    this.events = {
      plotly_relayout: (change) => this.#zoomed(change),
      plotly_doubleclick: () => {
        this.#doubleClickedAt = performance.now();
        this.reset();
      },
      plotly_click: ({ points: [point] }) => this.#clicked(point.customdata),
      ...events,
    };
    this.figure = document.getElementById(id);
    [this.canvas, this.note, this.button] = this.figure.children;
    this.button.addEventListener("click", () => this.reset());
    dark.addEventListener("change", () => this.draw());
    new ResizeObserver(() => this.#drawnSize !== this.#size && this.draw()).observe(this.figure);
  }

  sighted() {
    if (this.#stale) this.draw();
    super.sighted();
  }

  get #size() {
    return `${this.figure.clientWidth} ${this.figure.clientHeight}`;
  }

  get isZoomed() {
    return Object.keys(this.zoom).length > 0;
  }

  hold(name, scale) {
    if (!this.isZoomed || !this.#scales[name]) this.#scales[name] = scale;
    return this.#scales[name];
  }

  show(data) {
    this.data = data;
    return this.draw();
  }

  reset() {
    this.zoom = {};
    return this.draw();
  }

  async draw() {
    this.#stale = !this.inSight;
    if (this.#stale || !this.data || !this.figure.clientWidth) return;
    const figure = this.build(this.data, this);
    const isEmpty = typeof figure === "string";
    this.canvas.hidden = isEmpty;
    this.note.hidden = !isEmpty;
    this.note.textContent = isEmpty ? figure : "";
    this.button.hidden = isEmpty || !this.isZoomed;
    this.figure.style.height = figure.height ? `${figure.height}px` : "";
    this.#drawnSize = this.#size;
    if (isEmpty) return;
    await Plotly.react(this.canvas, figure.traces, this.#layout(figure), { ...CONFIG, doubleClick: false });
    if (!this.#listening)
      for (const [name, handle] of Object.entries(this.events)) this.canvas.on(name, handle);
    this.#listening = true;
  }

  #clicked(id) {
    const isSingle = () => performance.now() - this.#doubleClickedAt > 3 * DOUBLE_CLICK;
    if (id) setTimeout(() => isSingle() && this.onPoint(id), DOUBLE_CLICK);
  }

  #zoomed(change) {
    for (const axis of ["x", "y"]) {
      const range = [0, 1].map((end) => change[`${axis}axis.range[${end}]`]);
      if (range.every(Number.isFinite)) this.zoom[axis] = range;
    }
    if (this.isZoomed) this.draw(); // for the ticks of the new range
  }

  #layout({ x, y, layout, left: least = 0 }) {
    const { clientWidth: width, clientHeight: height } = this.figure;
    const font = { family: getComputedStyle(this.figure).fontFamily, size: 12, color: colour("quiet") };
    const yaxis = axis(y, this.zoom.y, { pixels: height - 50, needed: () => 34 });
    const left = Math.max(least, widthOf(yaxis.ticktext, font) + (yaxis.title.text ? 34 : 12));
    const xaxis = axis(x, this.zoom.x, { pixels: width - left, needed: (text) => 30 + 8 * text.length });
    return {
      width,
      height,
      font,
      xaxis,
      yaxis,
      margin: { l: left, r: 14, t: 8, b: xaxis.title.text ? 44 : 26, pad: 4 },
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      showlegend: false,
      hovermode: "closest",
      hoverlabel: {
        bgcolor: colour("ink"),
        bordercolor: colour("ink"),
        align: "left",
        font: { ...font, color: colour("card") },
      },
      ...layout,
      ...(touch.matches && { dragmode: false }), // a finger scrolls the page
    };
  }
}

function axis(scale, zoom, room) {
  const range = [...(zoom ?? scale.range)];
  const ticks = scale.ticks(range, room);
  return {
    type: "linear",
    range,
    tickvals: ticks.map((tick) => tick.at),
    ticktext: ticks.map((tick) => tick.text),
    tickangle: 0,
    title: { text: [scale.title, ticks.offset].join(" ").trim(), standoff: 8 },
    gridcolor: colour("grid"),
    zeroline: false,
    ...scale.axis,
  };
}

const ruler = document.createElement("canvas").getContext("2d");

function widthOf(labels, font) {
  ruler.font = `${font.size}px ${font.family}`;
  const shown = labels.map((label) => label.replace(/&\w+;/g, "&"));
  return Math.ceil(Math.max(0, ...shown.map((label) => ruler.measureText(label).width)));
}
