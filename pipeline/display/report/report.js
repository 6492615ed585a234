"use strict";
const data = JSON.parse(document.getElementById("explorer").textContent);
const element = (id) => document.getElementById(id);
// `candidate` and `point` are null until the reader picks one; until then the objective does.
let state = { ...data.start };

function figure(value) {
  if (value !== 0 && (value < 1e-3 || value >= 1e9)) return value.toExponential(2).replace("e+", "e");
  return value.toLocaleString("en-US", { maximumSignificantDigits: 3 });
}
const money = (value) => "$" + figure(value);
const percent = (share) => figure(100 * share) + "%";
const pointsOf = (name) => data.candidate.flatMap((candidate, point) => (candidate === name ? [point] : []));
const outcome = () => data.stops[state.stop].by_repair[state.repair];
const currentPoint = () => state.point ?? (state.candidate === null ? outcome().best : outcome().own[state.candidate]);

function showRange(id, values, format) {
  const [estimate, low, high] = values;
  const range = document.createElement("small");
  range.textContent = `${format(low)} to ${format(high)}`;
  element(id).replaceChildren(format(estimate), range);
  Object.assign(element(id).dataset, { estimate, low, high });
}

function showPeriod(name, period, point) {
  const columns = (key) => ["", "_low", "_high"].map((bound) => period[key + bound]);
  const atPoint = (key) => columns(key).map((column) => column[point]);
  const years = columns("mttdl_years").map((byRepair) => byRepair[state.repair][point]);
  showRange(`${name}-tpr`, atPoint("tpr"), percent);
  showRange(`${name}-replacements`, atPoint("needless_share").map((share) => share * data.drives), figure);
  showRange(`${name}-cost`, atPoint("annual_cost"), money);
  showRange(`${name}-mttdl`, years, figure);
  const gains = years.map((value) => value / period.no_predictor_years[state.repair]);
  showRange(`${name}-gain`, gains, (gain) => figure(gain) + "×");
}

function showSlider(id, steps, step, text) {
  Object.assign(element(id), { max: steps - 1, value: step, disabled: steps < 2 });
  element(id).setAttribute("aria-valuetext", text);
  element(`${id}-value`).textContent = text;
}

const quoted = (word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

// A page that is opened from its run folder knows where that is.
function runFolder() {
  if (location.protocol !== "file:") return "RUN_DIR";
  return decodeURIComponent(location.pathname).replace(/\/[^/]*$/, "").replace(/^\/(?=[A-Za-z]:)/, "");
}

function command() {
  const settings = [...data.stops[state.stop].settings];
  if (state.repair !== data.start.repair) settings.push(`datacenter.repair_hours=${data.repair_hours[state.repair]}`);
  const source = data.source.length ? [...data.source, "--config", `${runFolder()}/config.yaml`] : [runFolder()];
  const words = ["drivecast", "choose", ...source, ...settings.flatMap((setting) => ["--set", setting])];
  const threshold = data.threshold[state.point] ?? null;
  if (state.candidate !== null) words.push("--candidate", state.candidate);
  if (threshold !== null) words.push("--threshold", String(threshold));
  return [...words, "--out", `${runFolder()}-chosen`].map(quoted).join(" ");
}

function link() {
  const address = new URL(location.href);
  const query = new URLSearchParams();
  if (Object.keys(state).some((key) => state[key] !== data.start[key])) {
    query.set("budget", data.stops[state.stop].key);
    query.set("repair", data.repair_hours[state.repair]);
    if (state.candidate !== null) query.set("candidate", state.candidate);
    if (state.point !== null) query.set("threshold", data.threshold[state.point]);
  }
  address.search = query;
  return address;
}

// Anything that this page does not hold is left as the decision has it.
function stateFromLink() {
  const query = new URLSearchParams(location.search);
  if (!["budget", "repair", "candidate"].some((key) => query.has(key))) return { ...data.start };
  const found = (place, otherwise) => (place < 0 ? otherwise : place);
  const candidate = data.candidate.includes(query.get("candidate")) ? query.get("candidate") : null;
  const isNamed = (point) => query.has("threshold") && String(data.threshold[point]) === query.get("threshold");
  return {
    stop: found(data.stops.findIndex((stop) => stop.key === query.get("budget")), data.start.stop),
    repair: found(data.repair_hours.indexOf(Number(query.get("repair"))), data.start.repair),
    candidate,
    point: pointsOf(candidate).find(isNamed) ?? null,
  };
}

function show() {
  const point = currentPoint();
  const name = data.candidate[point];
  const threshold = data.threshold[point];
  const stop = data.stops[state.stop];
  const points = pointsOf(name);
  element("candidate").value = name;
  showSlider("threshold", points.length, points.indexOf(point), threshold === null ? "never" : String(Number(threshold.toPrecision(4))));
  element("threshold-value").dataset.exact = threshold;
  showSlider("budget", data.stops.length, state.stop, stop.label);
  showSlider("repair", data.repair_hours.length, state.repair, `${figure(data.repair_hours[state.repair])} hours`);
  for (const [period, figures] of Object.entries(data.periods)) showPeriod(period, figures, point);

  const meets = outcome().meets[point] === "1";
  const whose = state.point !== null ? "Your threshold" : state.candidate !== null ? `The best threshold of ${name}` : "The best choice";
  element("verdict").className = meets ? "note" : "warning";
  element("verdict").textContent = `${whose} ${meets ? "meets" : "misses"} the objective on validation: ${stop.objective}.`;
  element("any-candidate").disabled = state.candidate === null;
  element("command").textContent = command();
  element("link").href = Object.assign(link(), { hash: "try" }).href;
}

function remember() {
  const address = link();
  if (address.search === location.search) return;
  try {
    history.pushState(null, "", address);
  } catch {
    // A sandboxed frame, such as MLflow's, has no history to write to.
  }
}

const changes = {
  candidate: (name) => ({ candidate: name, point: null }),
  threshold: (step) => {
    const candidate = data.candidate[currentPoint()];
    return { candidate, point: pointsOf(candidate)[step] };
  },
  budget: (step) => ({ stop: Number(step), point: null }),
  repair: (step) => ({ repair: Number(step) }),
};
for (const [id, change] of Object.entries(changes)) {
  element(id).addEventListener("input", (event) => {
    state = { ...state, ...change(event.target.value) };
    show();
  });
  element(id).addEventListener("change", remember);
}
for (const [id, change] of Object.entries({ restore: data.start, "any-candidate": { candidate: null, point: null } })) {
  element(id).addEventListener("click", () => {
    state = { ...state, ...change };
    show();
    remember();
  });
}
element("copy").addEventListener("click", async () => {
  getSelection().selectAllChildren(element("command"));
  const isCopied = await navigator.clipboard?.writeText(command()).then(() => true, () => false);
  element("copied").textContent = isCopied ? "Copied." : "Selected: copy it with your keyboard.";
});
// `pageshow` comes after the browser has put back its own idea of the controls.
for (const name of ["popstate", "pageshow"]) {
  addEventListener(name, () => {
    state = stateFromLink();
    show();
  });
}

// On a phone each row becomes a card, whose cells need their columns' names.
for (const table of document.querySelectorAll(".scroll table")) {
  const names = [...table.tHead.rows[table.tHead.rows.length - 1].cells].map((cell) => cell.dataset.label ?? cell.textContent);
  for (const row of table.tBodies[0].rows) {
    [...row.cells].forEach((cell, column) => (cell.dataset.label = names[column]));
    row.cells[0].scope = "row";
  }
  table.classList.toggle("labelled", names.length > 2);
}

element("candidate").append(...[...new Set(data.candidate)].map((name) => new Option(name, name)));
state = stateFromLink();
show();
