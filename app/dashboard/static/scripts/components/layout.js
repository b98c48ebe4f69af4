/** The frames that every view is built from. */

import { h } from "../dom.js";

/** The tag that marks a sample as simulated wherever it is shown. */
export const SIMULATED = "simulated";

/** A view's heading, with a link back above it, a line below it and buttons beside it. */
export function pageHeader({ title, back, badges, subtitle, actions }) {
  return h(
    "header.page-header",
    h(
      "div.titles",
      back && h("a.back", { href: back.href }, `← ${back.label}`),
      h("div.title-line", h("h1", title), badges),
      subtitle && h("p.muted", subtitle),
    ),
    h("div.actions", actions),
  );
}

export function card({ title, note, actions, kind = "plain" }, ...content) {
  const heading = h("div", h("h2", title), note && h("p.muted.small", note));
  return h(
    `section.card.${kind}`,
    title && h("header", heading, actions && h("div.actions", actions)),
    content,
  );
}

/** Pairs of a label and a value. Rows that are false or null are left out. */
export function facts(rows) {
  const pairs = rows
    .filter(Boolean)
    .map(([label, value]) => h("div", h("dt", label), h("dd", value)));
  return h("dl.facts", pairs);
}

export function tagList(tags) {
  const tag = (name) => h(name === SIMULATED ? "span.tag.simulated" : "span.tag", name);
  return h("span.tags", tags.map(tag));
}

/** Lists of facts side by side, each under its heading. */
export function factColumns(lists) {
  const column = ([title, rows]) => h("div", h("h3", title), facts(rows));
  return h("div.columns.wide-gaps", Object.entries(lists).map(column));
}
