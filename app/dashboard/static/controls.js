// The buttons: copy, stop and resume.

import { Refusal, request } from "./live.js";

export function wireControls(api, poll) {
  document.addEventListener("click", ({ target }) => {
    const { copies, opens, closes } = target.dataset ?? {};
    if (copies !== undefined) copy(copies, target);
    if (opens) open(document.getElementById(opens));
    if (closes !== undefined) target.closest("dialog").close();
  });
  for (const dialog of document.querySelectorAll("dialog")) {
    dialog.addEventListener("submit", async (event) => {
      event.preventDefault();
      if (await send(`${api}/${dialog.id}`, event.target)) {
        dialog.close();
        poll();
      }
    });
  }
}

function open(dialog) {
  dialog.querySelector("form").reset();
  dialog.querySelector(".refusal").hidden = true;
  dialog.showModal();
}

/** An empty field is sent as null, which removes that goal. */
async function send(address, form) {
  const fields = [...new FormData(form)].map(([name, text]) => [name, text === "" ? null : Number(text)]);
  try {
    const headers = { "Content-Type": "application/json" };
    await request(address, { method: "POST", headers, body: JSON.stringify(Object.fromEntries(fields)) });
    return true;
  } catch (error) {
    const refusal = form.querySelector(".refusal");
    refusal.textContent = error instanceof Refusal ? error.message : "The server does not answer. Try again.";
    refusal.hidden = false;
    return false;
  }
}

async function copy(text, button) {
  let copied = true;
  try {
    await navigator.clipboard.writeText(text);
  } catch {
    // Over plain HTTP from another machine there is no navigator.clipboard.
    const field = Object.assign(document.createElement("textarea"), { value: text, className: "unseen" });
    document.body.append(field);
    field.select();
    copied = document.execCommand("copy");
    field.remove();
    button.focus();
  }
  const note = document.getElementById("copied");
  note.textContent = copied ? "Copied" : "The browser refused: select the text";
  setTimeout(() => (note.textContent = ""), 2500);
}
