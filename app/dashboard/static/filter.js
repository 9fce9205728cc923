// The table's filter: conditions such as `mass < 10, material = steel`, and words to look for.

const RELATIONS = {
  "<=": (cell, wanted) => cell <= wanted,
  ">=": (cell, wanted) => cell >= wanted,
  "!=": (cell, wanted) => cell !== wanted,
  "==": (cell, wanted) => cell === wanted,
  "=": (cell, wanted) => cell === wanted,
  "<": (cell, wanted) => cell < wanted,
  ">": (cell, wanted) => cell > wanted,
};
const CONDITION = /^("[^"]*"|[^"]+?)\s*(<=|>=|!=|==|=|<|>)\s*(.*)$/;

export class FilterError extends Error {}

const bare = (text) => text.replace(/^"(.*)"$/, "$1").toLowerCase();

/** A function that tells whether a row passes. A row's `cells` map the `columns` to numbers and texts. */
export function parseFilter(text, columns) {
  const parts = text.match(/(?:"[^"]*"|(?!\s+and\s)[^,;])+/gi) ?? [];
  const tests = parts
    .map((part) => part.trim().replace(/^and\s+/i, ""))
    .filter(Boolean)
    .map((part) => parsePart(part, columns));
  return (row) => tests.every((test) => test(row));
}

function parsePart(part, columns) {
  const [, name, relation, given] = part.match(CONDITION) ?? [];
  if (!relation) {
    const words = bare(part);
    const has = (cell) =>
      typeof cell === "string" ? cell.toLowerCase().includes(words) : cell === Number(words);
    return (row) => [row.state, ...row.cells.values()].some(has);
  }
  const column =
    columns.find((one) => one === name) ?? columns.find((one) => one.toLowerCase() === bare(name));
  if (column === undefined) throw new FilterError(`No column is named ${name}.`);
  if (!given) throw new FilterError(`Give a value after ${part}`);
  const number = Number(given);
  if (Number.isNaN(number) && /[<>]/.test(relation)) throw new FilterError(`${given} is not a number.`);
  return (row) => {
    const cell = row.cells.get(column);
    if (typeof cell === "number") return RELATIONS[relation](cell, number);
    return (
      cell !== undefined && !/[<>]/.test(relation) && RELATIONS[relation](cell.toLowerCase(), bare(given))
    );
  };
}
