// The report's controls. The template unpacks the data, and calls `start`.

import {Chart} from "./chart.js";
import {choicesOf, detailsOf, matches} from "./details.js";
import {$, element, fill, fillList} from "./dom.js";
import {counted} from "./format.js";
import {FrontPlot} from "./front.js";
import {billSection, changesSection, dispatchCsv, dispatchPages, lateSection, leftOutSection, machinesSection} from "./lists.js";
import {Schedule, Shop} from "./model.js";

export async function start(data) {
  const shop = new Shop(data), chart = new Chart(shop), count = data.schedules.length;
  const front = data.front && new FrontPlot(data.front, show);
  let schedule, found = {};

  async function show(index) {
    schedule = new Schedule(shop, data.schedules[index], index);
    $("choice").value = index;
    const choice = count > 1 ? `Schedule ${data.recommended} is recommended. ` : "";
    $("advice").textContent = choice + schedule.tradeOff;
    fill($("figures"), schedule.figures.map(([name, value]) => element("div", element("b", value), name)));
    fill($("bill"), billSection(schedule, data.baselineBill));
    fill($("left-out"), leftOutSection(schedule));
    fill($("changes"), changesSection(schedule));
    fill($("late"), lateSection(schedule));
    fill($("machines"), machinesSection(schedule));
    select(found);
    await front?.show(index);
    document.body.dataset.shown = index;
  }

  function select(target) {
    found = target;
    fill($("details"), detailsOf(schedule, found));
    chart.show(schedule, found);
  }

  function search() {
    const text = $("find").value.trim(), candidates = text ? matches(shop, text) : [];
    if (candidates.length === 1) {
      select(candidates[0]);
      return $("plan").scrollIntoView();
    }
    if (Object.keys(found).length) select({});
    fill($("details"), text && choicesOf(text, candidates) || null);
  }

  function follow({detail: target}) {
    $("find").value = (target.lot ?? target.machine)?.name ?? target.recipe;
    select(target);
    $("details").focus({preventScroll: true});
    $("plan").scrollIntoView();
  }

  function download() {
    const href = URL.createObjectURL(new Blob([dispatchCsv(schedule)], {type: "text/csv"}));
    Object.assign(element("a"), {href, download: `schedule-${schedule.index}.csv`}).click();
  }

  function useShortcut(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key === "Escape") {
      $("find").value = "";
      search();
    } else if (event.key === "/" && event.target !== $("find")) {
      event.preventDefault();
      $("find").focus();
      $("find").select();
    }
  }

  const zone = shop.clock.minutes ? ` Times are in ${shop.clock.timezone}.` : "";
  $("about").textContent = `${counted(shop.lots.length, "lot")} on ${counted(shop.machines.length, "machine")}. ${data.status}${zone}`;
  $("estimate").textContent = data.estimate;
  for (const list of ["bounds", "notes", "inputs"]) fillList(list, data[list]);
  $("reading").hidden = !data.inputs.length;
  $("trade-off").hidden = !front;
  $("chooser").hidden = count === 1;
  fill($("choice"), data.schedules.map((_, index) => new Option(index === data.recommended ? `${index} ★` : index, index)));
  $("choice").onchange = () => show(+$("choice").value);
  $("find").oninput = search;
  $("find").onkeydown = event => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    $("details").querySelector("p:only-child button")?.click(); // The first of several matches.
  };
  $("download").onclick = download;
  $("print").onclick = () => {
    document.body.classList.add("lists-only");
    print();
  };
  addEventListener("beforeprint", () => fill($("dispatch"), dispatchPages(schedule)));
  addEventListener("afterprint", () => document.body.classList.remove("lists-only"));
  document.addEventListener("found", follow);
  document.addEventListener("keydown", useShortcut);
  await show(data.chosen);
}
