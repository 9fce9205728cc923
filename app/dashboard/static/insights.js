// Importance and rules, which the server writes.

import { element, make } from "./elements.js";
import { Part } from "./feed.js";
import { morph } from "./live.js";

export class Insights extends Part {
  constructor() {
    super(element("insights"));
  }

  refused() {
    element("insights").replaceChildren(make("p", { class: "card quiet" }, "The server gave no insights."));
  }

  show({ html }) {
    const model = element("insights").cloneNode();
    model.removeAttribute("aria-busy");
    model.innerHTML = html; // from a template, which escapes users' texts
    morph(element("insights"), model);
  }
}
