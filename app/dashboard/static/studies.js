// The list of studies.

import { keepLive } from "./live.js";

function fillInAddress() {
  const address = document.querySelector(".address");
  const url = new URL(".", location).href.slice(0, -1);
  if (address && address.textContent !== url) address.textContent = url;
}

function offerComparison() {
  const button = document.getElementById("compare-them");
  const count = document.querySelectorAll("[name=study]:checked").length;
  if (button) button.disabled = count < 2 || count > +button.dataset.most;
}

function complete() {
  fillInAddress();
  offerComparison();
}

complete();
document.addEventListener("change", offerComparison);
addEventListener("pageshow", offerComparison);
keepLive(() => location.href, 4000, complete);
