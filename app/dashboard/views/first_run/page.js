// From a file of readings to its forecast: the file, how it was read, its import, and a limit.

import { call } from "../../api.js";
import { card, during, form, h, hint, problem, show } from "../../dom.js";
import { counted } from "../../format.js";
import { filePicker } from "../../widgets.js";
import { choicesForm } from "./choices.js";
import { forecastStep } from "./forecast.js";
import { preview } from "./preview.js";

const INVITATION = "Drop a file of readings here, or choose one";
const FORMATS = "It may be CSV, xlsx, JSON, Parquet, NEM12, Green Button, ENTSO-E XML or MSCONS, also zipped.";
const PROMISE = "Nothing is stored until you have seen how it was read.";
let handedOver = null;

/** What the overview shows while the service is empty. */
export function welcome() {
  const picker = filePicker(INVITATION, (file) => {
    handedOver = file;
    location.hash = "#/upload";
  });
  return h(
    "div",
    { class: "first-run welcome" },
    h("h1", {}, "Start with a file of readings"),
    h("p", {}, "This service has no data yet. A meter or SCADA export is enough for a first forecast."),
    picker,
    hint(FORMATS, " ", PROMISE),
    hint("You can also ", h("a", { href: "#/networks" }, "add a network"), "."),
  );
}

export function firstRunView() {
  const steps = h("div");
  const picker = filePicker(INVITATION, (file) => show(steps, stepsFor(file)));
  if (handedOver) {
    const transfer = new DataTransfer();
    transfer.items.add(handedOver);
    picker.querySelector("input").files = transfer.files;
    show(steps, stepsFor(handedOver));
    handedOver = null;
  }
  const first = card("1. Choose a file", picker, hint(FORMATS, " ", PROMISE));
  return h("div", { class: "first-run" }, h("h1", {}, "Add data"), first, steps);
}

/** Made anew for each file, so that one file's corrections never apply to the next. */
function stepsFor(file) {
  if (!file.size) return problem(`${file.name} is empty. Choose another file.`);
  const [reading, action, outcome, last] = [h("div"), h("div"), h("div"), h("div")];
  const choices = choicesForm(read);
  let latest = null;

  function read() {
    const query = (latest = choices.values());
    show(action);
    show(outcome);
    during(reading, "Reading the file", async () => {
      try {
        const answer = await call("POST", "/v1/readings", { query: { ...query, dry_run: true }, body: file });
        if (query !== latest) return null;
        if (!answer.accepted && !answer.samples) return problem("This file holds no readings.");
        choices.learn(answer);
        const label = `Import ${counted(answer.accepted || answer.samples, "reading")}`;
        show(action, form([], label, () => store(query)));
        return preview(answer);
      } catch (error) {
        return query === latest && [problem(error.message), choices.pointAt(error.message)];
      }
    });
  }

  function store(query) {
    choices.lock((action.hidden = true));
    during(outcome, "Importing", async () => {
      const stored = await call("POST", "/v1/readings", { query, body: file }).catch((error) => {
        choices.lock((action.hidden = false));
        throw error;
      });
      choices.node.hidden = true;
      const step = card("3. Set a limit and forecast", await forecastStep(stored, query.timezone));
      show(last, step);
      step.tabIndex = -1;
      step.focus();
      return h("p", { role: "status" }, `✓ Imported ${counted(stored.accepted || stored.samples, "reading")}.`);
    });
  }

  read();
  return [card("2. Check how it was read", reading, choices.node, action, outcome), last];
}
