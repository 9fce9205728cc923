// Keeps a page up to date: it fetches the page again, and changes only what differs in the parts that are
// marked data-live. So focus, scrolling, selected text and open details stay as they are.

const PATIENCE = 20_000;

export class Refusal extends Error {
  constructor(status, detail) {
    super(detail ?? `The server answered ${status}.`);
    this.status = status;
  }
}

export async function request(address, options = {}) {
  const answer = await fetch(address, { signal: AbortSignal.timeout(PATIENCE), ...options });
  if (answer.ok) return answer;
  const problem = await answer.json().catch(() => ({}));
  throw new Refusal(answer.status, problem.detail);
}

/** What to tell the user about an error of `request`. */
export const reason = (error) =>
  error instanceof Refusal ? error.message : "The server does not answer. Try again.";

/** Polls every `pause` ms while the tab is shown. Returns a function that polls at once. */
export function keepLive(address, pause, afterwards = () => {}) {
  let timer;
  let latest = 0;
  let heard = new Date();

  async function poll() {
    clearTimeout(timer);
    if (document.hidden) return;
    const turn = ++latest;
    try {
      const html = await (await request(address())).text();
      if (turn !== latest) return;
      if (html) update(new DOMParser().parseFromString(html, "text/html"));
      heard = new Date();
      announce("");
      afterwards();
    } catch (error) {
      if (turn !== latest) return;
      if (error.status === 401) return location.reload(); // which leads to the sign-in page
      announce(trouble(error, heard));
    }
    timer = setTimeout(poll, pause);
  }

  document.addEventListener("visibilitychange", poll);
  timer = setTimeout(poll, pause);
  return poll;
}

function trouble(error, heard) {
  const shown = `This page shows how things stood at ${heard.toLocaleTimeString()}.`;
  if (error.status === 404) return `This study has been deleted. ${shown}`;
  const cause = error.status === 503 ? "The server or its database is away" : "The server does not answer";
  return `${cause}. ${shown} It keeps trying.`;
}

function announce(text) {
  const banner = document.getElementById("connection");
  if (banner.textContent !== text) banner.textContent = text;
  banner.hidden = !text;
}

function update(fresh) {
  // A study that was changed, or made anew under the same name, may have other parameters.
  if (fresh.querySelector("main").dataset.layout !== document.querySelector("main").dataset.layout) {
    return location.reload();
  }
  document.title = fresh.title;
  for (const part of document.querySelectorAll("[data-live]")) {
    const model = fresh.getElementById(part.id);
    if (model) morph(part, model);
  }
}

/** Makes `node` equal to `model`, but for what is marked data-keep. Children are paired by id, or by place. */
export function morph(node, model) {
  if (node.isEqualNode(model)) return;
  if (node.nodeType !== Node.ELEMENT_NODE) {
    node.nodeValue = model.nodeValue;
    return;
  }
  if (node.hasAttribute("data-keep") && model.hasAttribute("data-keep")) return;
  for (const name of new Set([...node.getAttributeNames(), ...model.getAttributeNames()])) {
    if (name === "open") continue;
    if (model.hasAttribute(name)) node.setAttribute(name, model.getAttribute(name));
    else node.removeAttribute(name);
  }

  const wanted = [...model.childNodes];
  const named = new Map([...node.children].filter((child) => child.id).map((child) => [child.id, child]));
  for (const [id, child] of named) if (!wanted.some((one) => one.id === id)) child.remove();
  wanted.forEach((one, place) => {
    const here = () => node.childNodes[place];
    let child = named.get(one.id);
    if (child) while (!here().id) here().remove();
    else if (!one.id && !here()?.id && here()?.nodeName === one.nodeName) child = here();
    if (!child || child !== here()) node.insertBefore(child ?? one, here() ?? null);
    if (child) morph(child, one);
  });
  while (node.childNodes.length > wanted.length) node.lastChild.remove();
}
