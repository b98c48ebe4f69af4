/** One index of the listed samples over time. */

import { api, newestOnly } from "../../api.js";
import { chart } from "../../charts/chart.js";
import { trend } from "../../charts/trend.js";
import { select } from "../../components/forms.js";
import { card } from "../../components/layout.js";
import { loadingState, problemSlot } from "../../components/states.js";
import { allIndicesOf } from "../../data/indices.js";
import { fill, h } from "../../dom.js";
import { navigate } from "../../router.js";

const NEWEST = 300;

/** @param {{q: ?string, tag: ?string, index: ?string}} state read again at each `refresh()` */
export function trendCard(state, signal, chosen) {
  const open = ({ points }) => navigate(`/samples/${points[0].customdata}`);
  const plot = chart("The chosen index of each sample over time", { plotly_click: open });
  const body = h("div", loadingState());
  const chooser = h("div");
  const problem = problemSlot();
  const nextSignal = newestOnly(signal);

  async function load() {
    const listed = await api.list(
      "/samples",
      { q: state.q, tag: state.tag, limit: NEWEST },
      nextSignal(),
    );
    const samples = listed.filter((sample) => sample.latest_done_run).reverse();
    const pointsOf = (index) =>
      samples
        .map(({ id, name, created_at, latest_done_run }) => ({
          id,
          name,
          time: created_at,
          value: latest_done_run.indices[index.name],
        }))
        .filter(({ value }) => Number.isFinite(value));
    const runs = samples.map((sample) => sample.latest_done_run);
    const indices = allIndicesOf(runs).filter((index) => pointsOf(index).length);
    problem.report(null);
    if (samples.length < 2 || indices.length === 0) {
      fill(chooser);
      fill(body, h("p.muted", "A chart appears here when two samples in the list have results."));
      return;
    }
    const current = () => indices.find(({ name }) => name === state.index) ?? indices[0];
    const draw = () => plot.draw(() => trend(current(), pointsOf(current())));
    const onchange = ({ target }) => {
      chosen(target.value);
      draw();
    };
    const choices = indices.map(({ name, title }) => [name, title]);
    fill(chooser, select({ "aria-label": "Index", onchange }, choices, current().name));
    if (!body.contains(plot)) fill(body, plot);
    draw();
  }

  const refresh = () => load().catch(problem.report);
  refresh();
  const note = `The latest result of each sample in the list, up to the newest ${NEWEST}, by time of upload.`;
  return Object.assign(
    card({ title: "Over time", note, actions: chooser, kind: "trend" }, problem, body),
    { refresh },
  );
}
