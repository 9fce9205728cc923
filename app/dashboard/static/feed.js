// Fetches the data of some parts of a page, but only while one of them is in sight and only when it has changed.

import { Refusal, request } from "./live.js";

const storedText = document.getElementById("stored")?.textContent;
const stored = storedText && JSON.parse(storedText);

/** Whether the page is a file that holds its own data. */
export const isReport = Boolean(stored);

/** The data at an address below the page's own. A report has one answer for each path. */
export async function read(address) {
  if (!isReport) return (await request(`${location.pathname}/${address}`)).json();
  const data = stored[address.split("?")[0]];
  if (!data) throw new Refusal(404, "This report holds only the best and the latest results.");
  return data;
}

/** A part of a page that a feed fills. A subclass has `show(data, address)`. */
export class Part {
  inSight = false;
  onSight = () => {};

  constructor(element) {
    const observer = new IntersectionObserver((entries) => {
      this.inSight = isReport || entries.at(-1).isIntersecting; // all of a report is drawn, to be printed
      if (this.inSight) this.sighted();
    });
    observer.observe(element);
  }

  sighted() {
    this.onSight();
  }

  refused() {}
}

// Plots rest this many times as long as they took, because the workers may share this computer.
const REST = 30;
const LONGEST_REST = 20_000;

let restUntil = 0;

export class Feed {
  #loaded;
  #loading;

  constructor(stamp, address, parts) {
    Object.assign(this, { stamp, address, parts });
    for (const part of parts) part.onSight = () => this.refresh();
  }

  get #wanted() {
    return `${this.stamp()} ${this.address()}`;
  }

  get isDue() {
    return this.#loaded !== this.#wanted && this.parts.some((part) => part.inSight);
  }

  /** One request at a time, however fast a slider moves. */
  refresh() {
    this.#loading ??= this.#load().finally(() => (this.#loading = undefined));
    return this.#loading;
  }

  forget() {
    this.#loaded = undefined;
  }

  async #load() {
    let address;
    while (this.isDue && address !== this.address()) {
      const wanted = this.#wanted;
      address = this.address();
      // If the server is away, the page's own polling says so, and calls again when it is back.
      const data = await read(address).catch((error) => {
        if (error instanceof Refusal) for (const part of this.parts) part.refused();
      });
      if (!data) return;
      this.#loaded = wanted;
      for (const part of this.parts) await part.show(data, address);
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
