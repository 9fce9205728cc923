// Finding and making elements. A text that goes through here stays text.

export const element = (id) => document.getElementById(id);

/** An attribute that is undefined or false is left out. */
export function make(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== false) made.setAttribute(name, value);
  }
  made.append(...children);
  return made;
}

/** Gives a select these options. It keeps its choice if it can, and takes `preferred` otherwise. */
export function offer(select, names, preferred) {
  const offered = [...select.options].map((option) => option.value);
  if (JSON.stringify(offered) === JSON.stringify(names)) return;
  const chosen = offered.length && names.includes(select.value) ? select.value : preferred;
  select.replaceChildren(...names.map((name) => new Option(name, name, false, name === chosen)));
}
