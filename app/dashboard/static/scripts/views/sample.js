/** A sample: its heading, and one of its runs in whatever state that is. */

import { api, isActive } from "../api.js";
import { select } from "../components/forms.js";
import { card, pageHeader, SIMULATED, tagList } from "../components/layout.js";
import { runChoices, runProgress, settingsText } from "../components/runs.js";
import { emptyState, notFoundState, notice, problemSlot } from "../components/states.js";
import { inOurWords } from "../components/wording.js";
import { h } from "../dom.js";
import { counted, dateTime } from "../format.js";
import { address, navigate, reload } from "../router.js";
import { canWrite } from "../session.js";
import { editButton, runButton } from "./sample/dialogs.js";
import { report } from "./sample/report.js";

export async function sampleView({ params, query, signal }) {
  const sample = await api.get(`/samples/${params.sample}`, {}, signal);
  const runs = await api.list("/runs", { sample_id: sample.id }, signal);
  const wanted = query.get("run") ?? (sample.latest_done_run ?? sample.latest_run)?.id;
  const run = runs.find(({ id }) => id === wanted);
  if (wanted && !run) return notFoundState("This sample has no such run.");

  const problem = problemSlot();
  const again = (selector, label) => canWrite() && runButton(selector, label, sample, run, problem);
  const { content, actions } =
    run?.state === "done"
      ? await report(sample, run, query, signal)
      : { content: unfinished(run, signal, again) };
  const subtitle = [
    counted(sample.cells, sample.tags.includes(SIMULATED) ? "simulated cell" : "cell"),
    dateTime(sample.created_at),
    run && settingsText(run),
  ];
  return [
    pageHeader({
      title: sample.name,
      badges: tagList(sample.tags),
      subtitle: subtitle.filter(Boolean).join(" · "),
      actions: [
        canWrite() && editButton(sample),
        run?.state === "done" && again("button", "Run again"),
        actions,
      ],
    }),
    runs.length > 1 && runChooser(sample, runs, run),
    problem,
    !query.has("run") && run !== runs[0] && newerRun(sample, runs[0]),
    content,
  ];
}

function runAddress(sample, id) {
  return address(`/samples/${sample.id}`, { run: id });
}

function runChooser(sample, runs, run) {
  const onchange = async ({ target }) => {
    await navigate(runAddress(sample, target.value));
    document.querySelector(".run-chooser select")?.focus();
  };
  const finished = runs.filter(({ state }) => state === "done").map(({ id }) => id);
  return h(
    "div.actions.run-chooser",
    select({ "aria-label": "Run", onchange }, runChoices(runs), run.id),
    finished.length > 1 &&
      h(
        "a.button.quiet",
        { href: address("/compare", { run: finished.slice(0, 2).reverse() }) },
        "Compare the last two runs",
      ),
  );
}

function newerRun(sample, run) {
  const link = h("a", { href: runAddress(sample, run.id) }, "A newer run");
  const fate = { failed: "failed", cancelled: "was cancelled" }[run.state] ?? "is under way";
  return notice("note", [link, ` ${fate}. This is the last one that finished.`]);
}

function unfinished(run, signal, again) {
  if (isActive(run)) {
    const note = h("p.muted.small", "You can leave this page. The run goes on.");
    return card(
      { kind: "waiting", title: "Working on this sample" },
      runProgress(run, signal, reload),
      note,
    );
  }
  const [title, text] = {
    none: ["Not characterized yet", "The file is stored. Run it to see its cells."],
    cancelled: ["This run was cancelled", "The file is still stored."],
    failed: ["This run failed", inOurWords(run?.error ?? "")],
  }[run?.state ?? "none"];
  return card(
    {},
    emptyState(title, text, again("button.primary", run ? "Run again" : "Characterize")),
  );
}
