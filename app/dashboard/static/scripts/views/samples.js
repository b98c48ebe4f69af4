/** The list of samples, and an index of theirs over time. */

import { api, isActive, keepChecking, newestOnly } from "../api.js";
import { searchBox, select } from "../components/forms.js";
import { card, pageHeader, tagList } from "../components/layout.js";
import { indexColumns, stateBadge } from "../components/runs.js";
import { emptyState, problemSlot } from "../components/states.js";
import { offsetIn, pager, table } from "../components/table.js";
import { OK_SHARE } from "../data/indices.js";
import { betweenClicks, h, refill } from "../dom.js";
import { counted, dateTime, integer } from "../format.js";
import { address, navigate, remember } from "../router.js";
import { canWrite } from "../session.js";
import { trendCard } from "./samples/trend.js";
import { welcomeView } from "./welcome.js";

const LIMIT = 20;

export async function samplesView({ query, signal }) {
  const state = {
    q: query.get("q"),
    tag: query.get("tag"),
    offset: offsetIn(query),
    index: query.get("index"),
  };
  const nextSignal = newestOnly(signal);
  const fetchPage = () =>
    api.get(
      "/samples",
      { q: state.q, tag: state.tag, offset: state.offset, limit: LIMIT },
      nextSignal(),
    );
  let [page, tags] = await Promise.all([fetchPage(), api.list("/tags", {}, signal)]);
  if (page.total === 0 && !state.q && !state.tag) return welcomeView();

  const ticked = new Map();
  const results = h("div.stack");
  const tickedActions = h("div.actions");
  const problem = problemSlot();
  const record = (changes) =>
    remember({ ...Object.assign(state, changes), offset: state.offset || null });
  const trend = trendCard(state, signal, (index) => record({ index }));

  function show() {
    const turn = (offset) => change({ offset });
    refill(
      results,
      page.items.length
        ? table("Samples", columns(page.items, ticked, showTicked), page.items)
        : emptyState("No sample matches", "Try another name or tag."),
      pager({ offset: state.offset, limit: LIMIT, total: page.total }, turn),
    );
  }

  function showTicked() {
    refill(tickedActions, actionsFor([...ticked.values()]));
  }

  async function refresh() {
    const running = () => page.items.filter((sample) => isActive(sample.latest_run)).length;
    const before = running();
    page = await fetchPage();
    await betweenClicks();
    problem.report(null);
    show();
    if (running() < before) trend.refresh();
  }

  function change(changes) {
    record({ offset: 0, ...changes });
    refresh().catch(problem.report);
    if (!("offset" in changes)) trend.refresh();
  }

  const follow = async () => {
    if (page.items.some((sample) => isActive(sample.latest_run))) {
      await refresh().catch(unlessReplaced);
    }
    return true;
  };
  keepChecking(signal, follow, (error) => error && problem.report(error));
  show();
  showTicked();

  const tagChoices = [
    ["", "All tags"],
    ...tags.map(({ tag, samples }) => [tag, `${tag} (${samples})`]),
  ];
  const filters = h(
    "div.actions.filters",
    searchBox("Search samples", state.q, (q) => change({ q })),
    select(
      { "aria-label": "Tag", onchange: ({ target }) => change({ tag: target.value }) },
      tagChoices,
      state.tag,
    ),
  );
  return [
    pageHeader({
      title: "Samples",
      actions: canWrite() && h("a.button.primary", { href: "/upload" }, "Upload files"),
    }),
    card({}, h("div.spread", filters, tickedActions), problem, results),
    trend,
  ];
}

function unlessReplaced(error) {
  if (error.name !== "AbortError") throw error;
}

function columns(samples, ticked, onTick) {
  const tick = (sample) =>
    h("input", {
      type: "checkbox",
      "aria-label": `Choose ${sample.name}`,
      "data-focus": `tick ${sample.id}`,
      checked: ticked.has(sample.id),
      onchange({ target }) {
        if (target.checked) ticked.set(sample.id, sample);
        else ticked.delete(sample.id);
        onTick();
      },
    });
  const link = ({ id, name }) =>
    h("a.row-link", { href: `/samples/${id}`, "data-focus": id }, name);
  const result = (sample) => sample.latest_done_run;
  return [
    { label: h("span.unseen", "Choice"), cell: tick },
    { label: "Sample", cell: (sample) => h("div.named", link(sample), tagList(sample.tags)) },
    { label: "Uploaded", cell: (sample) => h("span.nowrap.muted", dateTime(sample.created_at)) },
    { label: "State", cell: (sample) => stateBadge(sample.latest_run) },
    { label: "Cells", numeric: true, cell: (sample) => integer(sample.cells) },
    {
      label: "OK",
      unit: "%",
      numeric: true,
      cell: (sample) => OK_SHARE.number(result(sample)?.indices?.ok_percent),
    },
    ...indexColumns(samples, result),
  ];
}

function actionsFor(samples) {
  const runs = samples.map((sample) => sample.latest_done_run?.id).filter(Boolean);
  const button = (label, target, disabled) =>
    h("button", { disabled, onclick: () => navigate(target) }, label);
  return [
    h(
      "span.muted.small",
      samples.length ? `${counted(samples.length, "sample")} chosen` : "Tick samples to",
    ),
    button("Compare", address("/compare", { run: runs }), runs.length === 0),
    canWrite() &&
      button(
        "Run as a batch",
        address("/batches/new", { sample: samples.map(({ id }) => id) }),
        samples.length === 0,
      ),
  ];
}
