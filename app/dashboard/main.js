// Chooses the view from the address.

import { forgetKey, hasKey } from "./api.js";
import { redrawCharts } from "./charts.js";
import { during } from "./dom.js";
import { fleetView } from "./views/fleet.js";
import { networksView, networkView } from "./views/network/page.js";
import { seriesView } from "./views/series/page.js";
import { uploadView } from "./views/upload.js";

const main = document.querySelector("main");

function route() {
  const [, section = "", id] = location.hash.split("/");
  const views = { series: id && seriesView, networks: id ? networkView : networksView, upload: uploadView };
  const view = (Object.hasOwn(views, section) && views[section]) || fleetView;
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#/${section === "series" ? "" : section}` ? "page" : null;
  }
  document.title = `${id || section || "fleet"} · Feedercast`;
  return during(main, "Loading", async () => view(id && decodeURIComponent(id)));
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

addEventListener("hashchange", () => route().then(() => main.focus({ preventScroll: true })));
route();
