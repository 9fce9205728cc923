// Axes. Plotly sees only numbers of ordinary size, because a search spans 1e308 and ends within 1e-15.
//
// A scale is {at, range, ticks, title}: `at` turns a number into a place, and `ticks(range, room)` gives
// [{at, text}] for a range of places. `room` has the axis's `pixels`, and those `needed` by a label.

const LARGEST = 1.7e308;
const FAR = 1e5;

export const clamp = (number, low, high) => Math.min(high, Math.max(low, number));
export const extent = (numbers) =>
  numbers.reduce(([a, b], x) => [Math.min(a, x), Math.max(b, x)], [Infinity, -Infinity]);
const decade = (number) => Math.floor(Math.log10(Math.abs(number)) + 1e-9);
const power = (exponent) => Number(`1e${exponent}`);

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
  const step = [1, 2, 5, 10].map((factor) => factor * power(decade(least))).find((size) => size >= least);
  const first = Math.ceil(low / step);
  const numbers = Array.from(
    { length: Math.floor(span / step) + 1 },
    (_, index) => (first + index) * step + 0,
  );
  return numbers.filter(Number.isFinite).map((number) => ({ number, text: label(number, step) }));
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
    const found =
      log && last / first > 10
        ? powersOfTen(first, last, room)
        : roundNumbers(first, last, room, integer, label);
    return spaced(
      found.map(({ number, text }) => ({ at: at(number), text })),
      range,
      room,
    );
  }
  return { at, from, ticks, title, range: [-margin, 1 + margin] };
}

export const countScale = (last, title) =>
  numberScale([0, Math.max(last, 1)], {
    title,
    integer: true,
    margin: 0.015,
    label: (count) => count.toLocaleString("en"),
  });

/**
 * For the objective. Unless `linear`, the place is the logarithm of the distance from the best value, so that
 * a gain of 1e-8 shows whether the best is 0, 100 or negative. Null (a failure), and penalties that
 * dwarf every other value, have rows of their own beyond the worst value.
 */
export function valueScale(values, best, maximize, linear, title = "Value") {
  const finite = values.filter((value) => value !== null);
  const worse = maximize ? -1 : 1;
  best ??= finite[0] ?? 0;
  const penalty = firstPenalty(finite, best, worse);
  const isPenalty = (value) => penalty !== undefined && worse * value >= worse * penalty;
  const ordinary = finite.filter((value) => !isPenalty(value));
  const [low, high] = extent([best, ...ordinary]);
  const inner = linear || low === high ? numberScale([low, high]) : stretchedScale(ordinary, best, low, high);

  const rows = [];
  const nextRow = (text) => rows[rows.push({ at: 0.5 + worse * (0.6 + 0.1 * rows.length), text }) - 1].at;
  const penaltyRow =
    penalty === undefined ? undefined : nextRow(`${maximize ? "≤" : "≥"} ${format(penalty, 2)}`);
  const failureRow = finite.length < values.length ? nextRow(maximize ? "-∞" : "∞") : undefined;
  const [bottom, top] = extent([...(finite.length ? [0, 1] : []), ...rows.map((row) => row.at)]);
  const rowAtEnd = 0.5 + worse * 0.6;
  return {
    title,
    range: [bottom - 0.04, top + 0.04],
    at: (value) =>
      value === null ? (failureRow ?? rowAtEnd) : isPenalty(value) ? penaltyRow : inner.at(value),
    ticks(range, room) {
      const inside = [Math.max(range[0], -0.04), Math.min(range[1], 1.04)];
      const share = (inside[1] - inside[0]) / (range[1] - range[0]);
      const own =
        finite.length && share > 0 ? inner.ticks(inside, { ...room, pixels: room.pixels * share }) : [];
      return [...rows, ...own];
    },
  };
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
  function from(place) {
    const warped = start + place * span;
    return clamp(
      best + Math.sign(warped) * (10 ** (Math.abs(warped) + Math.log10(unit)) - unit),
      -LARGEST,
      LARGEST,
    );
  }

  function ticks(range, room) {
    const decades = span * (range[1] - range[0]);
    const found = [
      { number: best, text: format(best, Math.max(3, decade(best || unit) - decade(unit) + 2)) },
    ];
    if (decades < 2) found.push(...roundNumbers(...range.map(from), room));
    // At each distance from the best, the roundest number: 100, 3, 2.6, 2.54, 2.538 above 2.5372.
    const stride = Math.ceil((decades * room.needed("")) / room.pixels);
    const top = decade(Math.max(-gap(low), gap(high)));
    const exponents = Array.from({ length: top - decade(unit) + 1 }, (_, index) => top - index);
    for (const step of exponents
      .filter((exponent) => exponent % stride === 0 || exponent >= top - 1)
      .reverse()
      .map(power)) {
      const near = [Math.ceil(best / step + 0.5) * step, Math.floor(best / step - 0.5) * step];
      found.push(...near.filter(Number.isFinite).map((number) => ({ number, text: formatTo(number, step) })));
    }
    const inside = found.filter(({ number }) => number >= low && number <= high);
    return spaced(
      inside.map(({ number, text }) => ({ at: at(number), text })),
      range,
      room,
    );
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
