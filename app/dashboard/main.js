// Chooses the view from the address.

import { askForKey, forgetKey, hasKey } from "./api.js";
import { redrawCharts } from "./charts.js";
import { during, h, hint } from "./dom.js";
import { firstRunView } from "./views/first_run/page.js";
import { fleetView } from "./views/fleet.js";
import { networksView, networkView } from "./views/network/page.js";
import { overviewView } from "./views/overview/page.js";
import { seriesView } from "./views/series/page.js";

const main = document.querySelector("main");

const nowhere = () => [h("h1", {}, "There is no such page"), hint(h("a", { href: "#/" }, "Go to the overview."))];

/** The view's title, its link in the navigation, and how to build it. Its signal aborts when the user leaves. */
function viewAt(section, id, query) {
  if (section === "") return ["Overview", "#/", overviewView];
  if (section === "upload") return ["Add data", "#/upload", firstRunView];
  if (section === "series" && id) return [id, "#/fleet", () => seriesView(decodeURIComponent(id))];
  if (section === "networks" && id) return [id, "#/networks", () => networkView(decodeURIComponent(id))];
  if (section === "networks") return ["Networks", "#/networks", () => networksView()];
  if (["fleet", "series"].includes(section)) return ["Fleet", "#/fleet", (signal) => fleetView(query, signal)];
  return ["No such page", null, nowhere];
}

function route() {
  const [path, query] = location.hash.split("?");
  const [, section = "", id] = path.split("/");
  const [title, current, view] = viewAt(section, id, new URLSearchParams(query));
  for (const link of document.querySelectorAll("body > header nav a")) {
    link.ariaCurrent = link.hash === current ? "page" : null;
  }
  document.title = `${title} · Feedercast`;
  return during(main, "Loading", async ({ signal }) => view(signal));
}

const root = document.documentElement;
const prefersDark = matchMedia("(prefers-color-scheme: dark)");
root.dataset.theme = localStorage.getItem("feedercast-theme") ?? "";
prefersDark.addEventListener("change", redrawCharts);
document.getElementById("theme").addEventListener("click", () => {
  const isDark = root.dataset.theme ? root.dataset.theme === "dark" : prefersDark.matches;
  localStorage.setItem("feedercast-theme", (root.dataset.theme = isDark ? "light" : "dark"));
  redrawCharts();
});

const forget = document.getElementById("forget-key");
forget.hidden = !hasKey();
forget.addEventListener("click", () => {
  forgetKey();
  location.reload();
});

document.getElementById("enter-key").addEventListener("click", () => askForKey().then(route, () => {}));

// The address names the view, so the link must not change it.
document.getElementById("skip").addEventListener("click", (event) => {
  event.preventDefault();
  main.focus();
});

addEventListener("hashchange", () => {
  main.focus({ preventScroll: true });
  route();
});
route();
