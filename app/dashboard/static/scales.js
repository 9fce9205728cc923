// Axes. Plotly sees only numbers of ordinary size, because a search spans 1e308 and ends within 1e-15.
//
// A scale is {at, range, ticks, title}: `at` turns a number into a place, and `ticks(range, room)` gives
// [{at, text}] for a range of places. `room` has the axis's `pixels`, and those `needed` by a label. Where the
// labels would be long, they count from a round number, and the list has an `offset` such as "− 3" for the title.

import { plain } from "./chart.js";

const MOST_DIGITS = 5; // that the labels of an axis have in common
const ROW = 0.1; // the distance between rows beyond the end of an axis
const LARGEST = 1.7e308;
const FAR = 1e5;

export const clamp = (number, low, high) => Math.min(high, Math.max(low, number));
export const extent = (numbers) =>
  numbers.reduce(([a, b], x) => [Math.min(a, x), Math.max(b, x)], [Infinity, -Infinity]);
const decade = (number) => Math.floor(Math.log10(Math.abs(number)) + 1e-9);
const power = (exponent) => Number(`1e${exponent}`);

/** To 1, 2 or 5 times a power of ten. */
export const roundUp = (least) =>
  [1, 2, 5, 10].map((factor) => factor * power(decade(least))).find((size) => size >= least);

export function format(number, digits = 17) {
  const rounded =
    digits < 17 ? clamp(Number(number.toPrecision(Math.max(1, digits))), -LARGEST, LARGEST) : number;
  const size = Math.abs(rounded);
  return size && (size < 1e-4 || size >= 1e6) ? rounded.toExponential().replace("+", "") : String(rounded);
}

/** With no more digits than tell it from a number that is `step` away. */
export const formatTo = (number, step) => format(number, number ? decade(number) - decade(step) + 1 : 1);

/** The candidates, most wanted first, that lie in the range and leave each other room. */
export function spaced(candidates, [low, high], { pixels, needed }) {
  const kept = [];
  for (const tick of candidates) {
    const isClear = (other) =>
      (Math.abs(other.at - tick.at) / (high - low)) * pixels >=
      0.35 * (needed(tick.text) + needed(other.text));
    if (tick.at >= low && tick.at <= high && kept.every(isClear)) kept.push(tick);
  }
  return kept;
}

/** Round numbers from low to high, as [{number, text}]. */
function roundNumbers(low, high, { pixels, needed }, integer = false, label = formatTo) {
  const span = clamp(high - low, 1e-320, LARGEST);
  const widest = needed(label(Math.abs(low) > Math.abs(high) ? low : high, span / 10));
  const least = Math.max(span / Math.max(3, pixels / widest), integer ? 1 : 0);
  const step = roundUp(least);
  const first = Math.ceil(low / step);
  const numbers = Array.from(
    { length: Math.floor(span / step) + 1 },
    (_, index) => (first + index) * step + 0,
  );
  return numbers.filter(Number.isFinite).map((number) => ({ number, text: label(number, step) }));
}

/** `roundNumbers`, for a range that is tiny beside the size of its numbers. */
function differences(low, high, room, integer) {
  const step = power(decade(high - low || Math.abs(low) * 1e-16) + 1);
  const base = Number(formatTo(Math.round((low / 2 + high / 2) / step) * step, step));
  const found = roundNumbers(low - base, high - base, room, integer);
  const offset = `${base < 0 ? "+" : "−"} ${format(Math.abs(base))}`;
  return Object.assign(
    found.map(({ number, text }) => ({ number: base + number, text })),
    { offset },
  );
}

function powersOfTen(low, high, room) {
  const [first, last] = [decade(low), decade(high)];
  const stride = Math.ceil(((last - first) * room.needed("1e-10")) / room.pixels) || 1;
  const found = [];
  for (const factor of stride > 1 ? [1] : [1, 3]) {
    for (let exponent = Math.ceil(first / stride) * stride; exponent <= last; exponent += stride) {
      found.push({ number: factor * power(exponent), text: format(factor * power(exponent), 1) });
    }
  }
  return found;
}

/** For a variable, or a count. Places run from 0 at `low` to 1 at `high`. */
export function numberScale([low, high], { title, log = false, integer = false, margin = 0.05, label } = {}) {
  if (low === high) {
    const reach = integer && !log ? 1 : Math.abs(low) / 10 || 1;
    [low, high] = [low - reach, high + reach];
  }
  log &&= low > 0 && high / low > 1.01;
  // Halves, because the difference of two numbers may be too large for one.
  const [warp, unwarp] = log ? [Math.log10, (y) => 10 ** y] : [(x) => x / 2, (y) => y * 2];
  const [start, span] = [warp(low), warp(high) - warp(low) || 1];
  const at = (number) => clamp((warp(number) - start) / span, -FAR, FAR);
  const from = (place) => clamp(unwarp(start + place * span), log ? 1e-320 : -LARGEST, LARGEST);
  function ticks(range, room) {
    const [first, last] = range.map(from);
    const isNarrow = !label && Math.abs(first) / power(MOST_DIGITS) > last - first;
    let found;
    if (isNarrow) found = differences(first, last, room, integer);
    else if (log && last / first > 10) found = powersOfTen(first, last, room);
    else found = roundNumbers(first, last, room, integer, label);
    const placed = found.map(({ number, text }) => ({ at: at(number), text }));
    return Object.assign(spaced(placed, range, room), { offset: found.offset });
  }
  return { at, from, ticks, title, range: [-margin, 1 + margin] };
}

/** For a parameter, whose choices stand at 0, 1, 2, ... */
export function variableScale(variable, [low, high], options = {}) {
  const { labels } = variable;
  if (!labels) return numberScale([low, high], { ...variable, ...options });
  if (labels.length <= 8) [low, high] = [0, labels.length - 1];
  const scale = numberScale([low - 0.3, high + 0.3], options);
  const named = labels.map((label, index) => ({ at: scale.at(index), text: plain(label, 16) }));
  return { ...scale, ticks: (range, room) => spaced(named, range, room) };
}

export const countScale = (last, title) =>
  numberScale([0, Math.max(last, 1)], {
    title,
    integer: true,
    margin: 0.015,
    label: (count) => count.toLocaleString("en"),
  });

/**
 * For the objective. The `mode` is one of:
 * - "all": linear.
 * - "gain": from the best value to a little beyond `start`, and logarithmic if that spans a large factor.
 * - "stretched": the logarithm of the distance from the best value, so that a gain of 1e-8 shows whether the
 *   best is 0, 100 or negative.
 * Null (a failure), values that are left out, and penalties that dwarf all others have rows beyond the ends.
 */
export function valueScale(values, { best, start, maximize, mode = "all", title = "" }) {
  const finite = values.filter((value) => value !== null);
  const worse = maximize ? -1 : 1;
  best ??= finite[0] ?? 0;
  const penalty = firstPenalty(finite, best, worse);
  const ordinary = finite.filter((value) => penalty === undefined || worse * value < worse * penalty);
  const log = mode === "gain" && !maximize && best > 0 && start > 20 * best;
  const kept = mode === "gain" ? aroundGain(ordinary, best, start, worse, log) : ordinary;
  const [low, high] = extent([best, ...kept]);
  const inner =
    mode === "stretched" && low < high
      ? stretchedScale(kept, best, low, high)
      : numberScale([low, high], { log });

  const rows = [];
  const ends = { 1: 1, [-1]: 0 };
  const addRow = (side, text) => rows[rows.push({ at: (ends[side] += side * ROW), text }) - 1].at;
  const sideOf = (value) => (value > high ? 1 : value < low ? -1 : 0);
  const beyond = {};
  for (const side of [-1, 1].filter((one) => finite.some((value) => sideOf(value) === one))) {
    const isPenalty = !ordinary.some((value) => sideOf(value) === side);
    const sign = side > 0 ? "≥" : "≤";
    beyond[side] = addRow(side, isPenalty ? `${sign} ${format(penalty, 2)}` : side > 0 ? "higher" : "lower");
  }
  const failureRow = finite.length < values.length ? addRow(worse, "failed") : ends[worse] + worse * ROW;
  const [bottom, top] = extent([...(finite.length ? [0, 1] : []), ...rows.map((row) => row.at)]);
  return {
    title,
    range: [bottom - 0.04, top + 0.04],
    at: (value) => (value === null ? failureRow : (beyond[sideOf(value)] ?? inner.at(value))),
    ticks(range, room) {
      const inside = [Math.max(range[0], -0.03), Math.min(range[1], 1.03)];
      const share = (inside[1] - inside[0]) / (range[1] - range[0]);
      const own =
        finite.length && share > 0 ? inner.ticks(inside, { ...room, pixels: room.pixels * share }) : [];
      return Object.assign([...rows, ...own], { offset: own.offset });
    },
  };
}

/** The values that leave the way from `start` to `best` most of an axis. */
function aroundGain(values, best, start, worse, log) {
  if (log) return values.filter((value) => value > best / 10 && value < start * 30);
  const gain = worse * (start / 2 - best / 2);
  if (!(gain > 0)) return values;
  const share = (value) => (worse * (value / 2 - best / 2)) / gain;
  const isNear = (reach) => (value) => Math.abs(share(value)) <= reach;
  return values.every(isNear(2)) ? values : values.filter(isNear(1.5));
}

/** Where huge values begin that lie a millionfold farther from the best than all the others. */
function firstPenalty(values, best, worse) {
  const sorted = values.filter((value) => worse * value > worse * best).sort((a, b) => worse * (a - b));
  const isLeap = (value, index) =>
    index > 0 && Math.abs(value) >= 1e9 && Math.abs(value - best) > 1e6 * Math.abs(sorted[index - 1] - best);
  return sorted.find((value, index) => index >= sorted.length / 4 && isLeap(value, index));
}

function stretchedScale(values, best, low, high) {
  const gap = (value) => clamp(value - best, -LARGEST / 2, LARGEST / 2);
  const [unit] = extent(values.map((value) => Math.abs(gap(value))).filter(Boolean));
  const warp = (value) =>
    Math.sign(gap(value)) * (Math.log10(Math.abs(gap(value)) + unit) - Math.log10(unit));
  const [start, span] = [warp(low), warp(high) - warp(low)];
  const at = (value) => (warp(value) - start) / span;

  /** The best value, and the distances from it. */
  function ticks(range, room) {
    const found = [{ at: at(best), text: format(best, MOST_DIGITS) }];
    const decades = span * (range[1] - range[0]);
    const stride = Math.ceil((decades * room.needed("")) / room.pixels);
    const top = decade(Math.max(-gap(low), gap(high)));
    for (const factor of decades < 3 ? [1, 3] : [1]) {
      for (let exponent = Math.floor(top / stride) * stride; exponent >= decade(unit); exponent -= stride) {
        const distance = factor * power(exponent);
        const reach = (Math.log10(distance + unit) - Math.log10(unit)) / span;
        found.push({ at: at(best) + reach, text: `+${format(distance, 1)}` });
        found.push({ at: at(best) - reach, text: `−${format(distance, 1)}` });
      }
    }
    return spaced(found, range, room);
  }
  return { at, ticks };
}

const CLOCK_STEPS = [
  0.01, 0.05, 0.2, 1, 2, 5, 15, 30, 60, 120, 300, 900, 1800, 3600, 7200, 21600, 43200, 86400,
];

/** For seconds since 1970, in the reader's time zone. */
export function clockScale([start, end]) {
  const { at, from, range } = numberScale([start, Math.max(end, start + 0.1)], { margin: 0.005 });
  function ticks(shown, room) {
    const [first, last] = shown.map(from);
    const least = ((last - first) * room.needed("00 Jan, 00:00")) / room.pixels;
    const step = CLOCK_STEPS.find((size) => size >= least) ?? 86400 * Math.ceil(least / 86400);
    const style = {
      ...((last - first > 43200 || Date.now() / 1000 - first > 43200) && { month: "short", day: "numeric" }),
      ...(step < 86400 && { hour: "2-digit", minute: "2-digit", hourCycle: "h23" }),
      ...(step < 60 && { second: "2-digit" }),
      ...(step < 1 && { fractionalSecondDigits: 2 }),
    };
    const zone = new Date(first * 1000).getTimezoneOffset() * 60;
    const found = [];
    for (let time = Math.ceil((first - zone) / step) * step + zone; time <= last; time += step) {
      found.push({ at: at(time), text: new Date(Math.round(time * 1000)).toLocaleString(undefined, style) });
    }
    return spaced(found, shown, room);
  }
  return { at, ticks, range };
}
