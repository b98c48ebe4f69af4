/** Tables and their paging. */

import { h } from "../dom.js";
import { integer } from "../format.js";

/** What a column gives for a row in which an earlier `td` spans its place. */
export const COVERED = Symbol("covered");

/**
 * @typedef {object} Column
 * @property {*} label
 * @property {(row: *) => *} cell the content, or a whole `td`
 * @property {string} [unit]
 * @property {boolean} [numeric]
 * @property {"ascending" | "descending"} [sorted]
 */

/**
 * A table that scrolls sideways when it must. A click anywhere on a row follows its `a.row-link`,
 * or without one ticks its box.
 * @param {string} label for screen readers
 * @param {Column[]} columns
 */
export function table(label, columns, rows) {
  const align = (column) => (column.numeric ? ".numeric" : "");
  const heading = (column) =>
    h(
      `th${align(column)}`,
      { scope: "col", "aria-sort": column.sorted },
      column.label,
      column.unit && h("span.unit", column.unit),
    );
  const box = (column, row) => {
    const content = column.cell(row);
    if (content === COVERED) return null;
    return content instanceof HTMLTableCellElement ? content : h(`td${align(column)}`, content);
  };
  const line = (row) =>
    h(
      "tr",
      columns.map((column) => box(column, row)),
    );
  return h(
    "div.table-frame",
    h(
      "table",
      { "aria-label": label },
      h("thead", h("tr", columns.map(heading))),
      h("tbody", { onclick: followRow }, rows.map(line)),
    ),
  );
}

function followRow({ target }) {
  if (target.closest("a, button, input, label") || !getSelection().isCollapsed) return;
  const row = target.closest("tr");
  (row?.querySelector("a.row-link") ?? row?.querySelector("input"))?.click();
}

/** "26–50 of 312", with buttons that call `turn` with the next offset. */
export function pager({ offset, limit, total }, turn) {
  if (total <= limit && offset === 0) return null;
  const button = (label, target, disabled) =>
    h("button", { disabled, "data-focus": label, onclick: () => turn(target) }, label);
  const last = Math.min(offset + limit, total);
  return h(
    "nav.pager",
    { "aria-label": "Pages" },
    h("span.muted", `${integer(Math.min(offset + 1, last))}–${integer(last)} of ${integer(total)}`),
    button("Previous", Math.max(0, offset - limit), offset === 0),
    button("Next", offset + limit, last >= total),
  );
}

/** The offset that an address asks for, or 0 when it makes no sense. */
export function offsetIn(query) {
  return Math.max(0, Number.parseInt(query.get("offset"), 10) || 0);
}
