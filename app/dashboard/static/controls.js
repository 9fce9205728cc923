// The buttons: copy, stop, resume, queue and withdraw.

import { Refusal, reason, request } from "./live.js";

// What each dialog's form sends to the route that has its id.
const BODIES = {
  stop: () => ({}),
  // An empty field is sent as null, which removes that goal.
  resume: (form) =>
    Object.fromEntries(
      [...new FormData(form)].map(([name, text]) => [name, text === "" ? null : Number(text)]),
    ),
  queue(form) {
    const given = [...form.querySelectorAll("[data-parameter]")].filter((field) => field.value.trim());
    const params = Object.fromEntries(given.map((field) => [field.dataset.parameter, field.value]));
    return { points: [{ params }], request_id: form.dataset.request };
  },
  withdraw: ({ elements }) => ({
    ids: [Number(elements.point.value)],
    again: elements.again.checked,
    reason: elements.reason.value.trim() || null,
  }),
};

/** `changed` is called after the server has taken a form. */
export function wireControls(api, changed) {
  document.addEventListener("click", ({ target }) => {
    const { copies, opens, fills, closes } = target.dataset ?? {};
    if (copies !== undefined) copy(copies, target);
    if (opens) open(document.getElementById(opens), JSON.parse(fills ?? "{}"));
    if (closes !== undefined) target.closest("dialog").close();
  });
  for (const form of document.querySelectorAll("dialog form")) {
    form.addEventListener("input", () => nameRequest(form));
    form.addEventListener("submit", async (event) => {
      event.preventDefault();
      if (!(await send(api, form))) return;
      for (const dialog of document.querySelectorAll("dialog")) dialog.close();
      changed();
    });
  }
}

function open(dialog, values) {
  const form = dialog.querySelector("form");
  form.reset();
  for (const [name, value] of Object.entries(values)) form.elements[name].value = value;
  nameRequest(form);
  dialog.querySelector(".refusal").hidden = true;
  dialog.showModal();
}

/** So that a form that is sent twice queues one point. */
function nameRequest(form) {
  form.dataset.request = `page-${crypto.getRandomValues(new Uint32Array(3)).join("-")}`;
}

async function send(api, form) {
  const action = form.closest("dialog").id;
  const options = { method: "POST", headers: { "Content-Type": "application/json" } };
  try {
    const body = JSON.stringify(BODIES[action](form));
    const { known } = await (await request(`${api}/${action}`, { ...options, body })).json();
    if (known?.length) throw new Refusal(200, `The study has this point already: it is point ${known[0]}.`);
    return true;
  } catch (error) {
    const refusal = form.querySelector(".refusal");
    refusal.textContent = reason(error).replace(/^points\[0\](\.params(\.|: )|: )/, "");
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
    button.after(field);
    field.select();
    copied = document.execCommand("copy");
    field.remove();
    button.focus();
  }
  const note = button.parentNode.querySelector(".copied");
  note.textContent = copied ? "Copied" : "The browser refused: select the text";
  setTimeout(() => (note.textContent = ""), 2500);
}
