// The list of studies.

import { keepLive } from "./live.js";

function fillInAddress() {
  const address = document.querySelector(".address");
  const url = new URL(".", location).href.slice(0, -1);
  if (address && address.textContent !== url) address.textContent = url;
}

fillInAddress();
keepLive(() => location.href, 4000, fillInAddress);
