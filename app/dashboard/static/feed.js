// Fetches the data of some charts, but only while one of them is in sight and only when it has changed.

import { request } from "./live.js";

// Plots rest this many times as long as they took, because the workers may share this computer.
const REST = 30;
const LONGEST_REST = 20_000;

let restUntil = 0;

export class Feed {
  #loaded;
  #loading;

  constructor(stamp, address, charts) {
    Object.assign(this, { stamp, address, charts });
    for (const chart of charts) chart.onSight = () => this.refresh();
  }

  get #wanted() {
    return `${this.stamp()} ${this.address()}`;
  }

  get isDue() {
    return this.#loaded !== this.#wanted && this.charts.some((chart) => chart.inSight);
  }

  /** One request at a time, however fast a slider moves. */
  refresh() {
    this.#loading ??= this.#load().finally(() => (this.#loading = undefined));
    return this.#loading;
  }

  async #load() {
    let address;
    while (this.isDue && address !== this.address()) {
      const wanted = this.#wanted;
      address = this.address();
      // If the server is away, the page's own polling says so, and calls again when it is back.
      const data = await request(address)
        .then((answer) => answer.json())
        .catch(() => null);
      if (!data) return;
      this.#loaded = wanted;
      for (const chart of this.charts) await chart.show(data);
    }
  }
}

export async function refreshFeeds(feeds, atOnce) {
  const due = feeds.filter((feed) => feed.isDue);
  const start = performance.now();
  if (!due.length || (start < restUntil && !atOnce)) return;
  restUntil = start + LONGEST_REST;
  for (const feed of due) await feed.refresh();
  await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
  restUntil = start + Math.min(LONGEST_REST, REST * (performance.now() - start));
}
