// The table of results. The browser reads all the rows, and sorts and filters them itself. Only a large study
// in the order of id or score, with no filter, is read a page at a time.

import { element, make } from "./elements.js";
import { Feed, Part, isReport, read } from "./feed.js";
import { FilterError, parseFilter } from "./filter.js";
import { morph, reason } from "./live.js";
import { format } from "./scales.js";

const PAGE_ROWS = 12;
const LARGE = 1500; // rows
const DIGITS = 6;
const ON_FRONT = "on the front";

// Sort keys that are not the name of a column.
const ID = Symbol("id");
const SCORE = Symbol("score");

const counted = (count) => count.toLocaleString("en");

/** An answer's rows, each with its cells by name. `id` is never the name of another column. */
export const rowsOf = ({ columns, rows, front }) =>
  rows.map((row) => {
    const given = row.cells.map((cell, index) => [columns[index], cell]).filter(([, cell]) => cell !== null);
    return { ...row, isOnFront: front.includes(row.id), cells: new Map([["id", row.id], ...given]) };
  });

export class Table extends Part {
  #sort = { key: SCORE, reversed: false };
  #page = 0;
  #cursors = [0]; // for each page that is read alone, the id before its first
  #readings = 0; // how often the user has asked for all rows anew
  #data;

  /** `stamp()` changes with the rows. `isMaximized` says whether the best values are the highest. */
  constructor(stamp, isMaximized) {
    super(element("results"));
    this.isMaximized = isMaximized;
    // All the rows of a large study are read anew only on request.
    const own = () => (this.#isLarge && !this.#isPaged ? this.#readings : stamp());
    this.feed = new Feed(own, () => this.#address, [this]);
    for (const id of ["filter", "state"]) element(id).addEventListener("input", () => this.#turnTo(0));
    element("earlier").addEventListener("click", () => this.#turnTo(this.#page - 1));
    element("later").addEventListener("click", () => this.#turnTo(this.#page + 1));
    element("read-again").addEventListener("click", () => {
      this.#readings++;
      this.#turnTo(0);
    });
    element("table").addEventListener("click", ({ target }) => {
      const column = target.closest("[data-column]")?.dataset.column;
      if (column !== undefined) this.#sortBy(this.#keyOf(column));
    });
  }

  get #isLarge() {
    return !isReport && +element("stamps").dataset.rows > LARGE;
  }

  get #isPaged() {
    const isFiltered = element("filter").value.trim() || element("state").value;
    return this.#isLarge && !isFiltered && [ID, SCORE].includes(this.#sort.key);
  }

  get #address() {
    if (!this.#isPaged) return "table";
    const order = (this.#sort.key === ID ? ["oldest", "newest"] : ["best", "worst"])[+this.#sort.reversed];
    return `table?order=${order}&count=${PAGE_ROWS}&after=${this.#cursors[this.#page] ?? 0}`;
  }

  async show(answer, address) {
    const data = { ...answer, address, rows: rowsOf(answer), columns: ["id", ...answer.columns] };
    while (address === "table" && data.next) {
      if (address !== this.#address) return this.feed.forget();
      this.#say(`Reading all the results: ${counted(data.rows.length)} so far.`);
      try {
        const more = await read(`table?after=${data.next}`);
        data.rows.push(...rowsOf(more));
        Object.assign(data, { next: more.next, columns: [...new Set([...data.columns, ...more.columns])] });
      } catch (error) {
        this.#say(reason(error), true);
        return this.feed.forget();
      }
    }
    this.#data = data;
    this.#draw();
  }

  /** The result before this page may have been withdrawn. */
  refused() {
    this.#page = 0;
  }

  #keyOf(column) {
    return column === "id" ? ID : column === this.#data.columns[1] ? SCORE : column;
  }

  #sortBy(key) {
    this.#sort = { key, reversed: key === this.#sort.key ? !this.#sort.reversed : key === ID };
    this.#turnTo(0);
  }

  #turnTo(page) {
    this.#page = page;
    this.#draw();
    this.feed.refresh();
  }

  #say(text, isError = false) {
    element("table-caption").textContent = text;
    element("table-caption").classList.toggle("refusal", isError);
  }

  #draw() {
    element("earlier").disabled = this.#page === 0;
    if (this.#data?.address !== this.#address) return void (element("later").disabled = true);
    const { columns, next } = this.#data;
    let { rows } = this.#data;
    let total = "";
    if (this.#isPaged) {
      this.#cursors[this.#page + 1] = next;
      element("later").disabled = !next;
    } else {
      try {
        rows = rows.filter(parseFilter(element("filter").value, columns));
      } catch (error) {
        if (error instanceof FilterError) return this.#say(error.message, true);
        throw error;
      }
      const state = element("state").value;
      rows = rows
        .filter((row) => !state || (state === ON_FRONT ? row.isOnFront : row.state === state))
        .sort(comparison(this.#sort));
      this.#page = Math.max(0, Math.min(this.#page, Math.ceil(rows.length / PAGE_ROWS) - 1));
      total = ` of ${counted(rows.length)}`;
      element("later").disabled = (this.#page + 1) * PAGE_ROWS >= rows.length;
      rows = rows.slice(this.#page * PAGE_ROWS, (this.#page + 1) * PAGE_ROWS);
    }
    const first = this.#page * PAGE_ROWS;
    const none = this.#data.rows.length ? "No point matches." : "No results yet.";
    this.#say(rows.length ? `${counted(first + 1)} to ${counted(first + rows.length)}${total}` : none);
    element("read-again").hidden = !this.#isLarge || this.#isPaged;
    const head = make("thead", {}, make("tr", {}, ...this.#headings()));
    const body = make("tbody", {}, ...rows.map((row) => this.#row(row)));
    morph(element("table"), make("table", { id: "table", class: "listing" }, head, body));
  }

  #headings() {
    const [id, ...others] = this.#data.columns.map((column) => {
      const key = this.#keyOf(column);
      const falls = this.#sort.reversed !== (key === SCORE && this.isMaximized);
      const order = key === this.#sort.key && (falls ? "descending" : "ascending");
      const button = make("button", { "data-column": column, title: column }, column);
      return make("th", { scope: "col", "aria-sort": order }, button);
    });
    return [id, make("th", { scope: "col" }, "state"), ...others];
  }

  #row({ id, state, isOnFront, cells }) {
    const shown = isOnFront ? ON_FRONT : id === this.#data.best && state === "done" ? "best" : state;
    return make(
      "tr",
      { id: `row-${id}`, "data-point": id, "data-state": state },
      make("th", { scope: "row" }, make("button", { class: "link", "aria-label": `Open point ${id}` }, id)),
      make("td", {}, make("span", { class: "state", "data-state": shown }, shown)),
      ...this.#data.columns.slice(1).map((column) => {
        const cell = cells.get(column);
        const isRounded = typeof cell === "number" && !Number.isSafeInteger(cell);
        return make("td", { title: cell }, isRounded ? format(cell, DIGITS) : (cell ?? ""));
      }),
    );
  }
}

/** Rows that lack the key come last in both directions, the newest first. Numbers come before texts. */
function comparison({ key, reversed }) {
  const keysOf = (row) => {
    if (key === SCORE) return row.place;
    const cell = key === ID ? row.id : row.cells.get(key);
    return cell === undefined ? null : [+(typeof cell === "string"), cell];
  };
  return (one, other) => {
    const [a, b] = [keysOf(one), keysOf(other)];
    if (!a || !b) return !a - !b || other.id - one.id;
    const order = a[0] - b[0] || (a[1] > b[1]) - (a[1] < b[1]) || one.id - other.id;
    return reversed ? -order : order;
  };
}
