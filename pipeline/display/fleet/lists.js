// The lists and their controls. All that they show follows from `view` and `ticked`, which the history keeps.
const FIRST_ROWS = 10;
const MORE_ROWS = 100;
const GRACE_DAYS = 2;
const MOST_TICKED_AT_ONCE = 5000;
const MOST_SOUND_PRINTED = 5000;

const codes = (...names) => names.map((name) => data.text[name].codes);
// Text is coded in its sorted order, so every sort compares numbers.
const ORDERS = {
  rank: { label: "Urgency", keys: [] },
  risk: { label: "Probability", keys: [numbers.probability], descends: true },
  drive: { label: "Serial", keys: codes("serial_number") },
  model: { label: "Model", keys: codes("model") },
  ...(hasPlaces && { where: { label: "Where", keys: codes("host", "location", "device") } }),
  state: { label: "Status", keys: codes("status", "change") },
};

function sorted(rows, keys, descends = false) {
  if (!keys.length) return rows;
  const sign = descends ? -1 : 1;
  return [...rows].sort((one, other) => {
    for (const key of keys) {
      if (key[one] === key[other]) continue;
      return key[one] === null ? 1 : key[other] === null ? -1 : sign * (key[one] - key[other]);
    }
    return 0;
  });
}

function rowsOf(id) {
  const having = (name, value) => {
    const code = data.text[name].values.indexOf(value);
    return code < 0 ? [] : [...data.text[name].codes.keys()].filter((row) => data.text[name].codes[row] === code);
  };
  if (id === "changes") return Object.keys(CHANGES).flatMap((change) => having("change", change));
  return sorted(having("list", id), id === "unknown" ? ORDERS.where?.keys ?? [] : []);
}

const LISTS = [...document.querySelectorAll("section")].map((section) => ({
  id: section.id,
  section,
  rows: rowsOf(section.id),
  part: (selector) => section.querySelector(selector),
}));

// `shown` has a count for each list that was lengthened. `open` and `focus` name drives as "list row".
let view = { query: "", order: "rank", descends: false, shown: {}, open: [], focus: null };
let ticked = new Set();

function remember(how = "replaceState") {
  history[how]({ page: data.fingerprint, view, ticked: [...ticked] }, "");
}

function sortLists() {
  byId("order").value = view.order;
  for (const heading of document.querySelectorAll("th")) {
    if (heading.className === view.order) heading.setAttribute("aria-sort", view.descends ? "descending" : "ascending");
    else heading.removeAttribute("aria-sort");
  }
  for (const list of LISTS) list.ordered = sorted(list.rows, ORDERS[view.order].keys, view.descends);
}

function filterLists() {
  const search = find(view.query);
  for (const list of LISTS) {
    list.found = search ? list.ordered.filter(search.matches) : list.ordered;
    list.section.hidden = !list.found.length;
    list.part(".count").textContent = (search ? `${whole(list.found.length)} of ` : "") + whole(list.rows.length);
    list.part(".tick-all").hidden = list.found.length > MOST_TICKED_AT_ONCE;
  }
  const count = LISTS.reduce((sum, list) => sum + (list.id === "changes" ? 0 : list.found.length), 0);
  const matches = count ? `${counted(count, "drive")} found.` : "No drive matches.";
  const missing = search?.missing.length ? ` Not on this page: ${search.missing.join(", ")}.` : "";
  byId("found").textContent = search ? matches + missing : "";
  byId("lists").classList.toggle("searching", Boolean(search));
}

const shownOf = (list) => view.shown[list.id] ?? (list.found.length > 2 * FIRST_ROWS ? FIRST_ROWS : Infinity);

/** For a list that is grouped by host, how many of its drives each host has. */
function hostCounts(list) {
  const counts = new Map();
  if (list.id !== "unknown" || !["rank", "where"].includes(view.order) || !hasAny("host")) return counts;
  for (const row of list.found) counts.set(text("host", row), (counts.get(text("host", row)) ?? 0) + 1);
  return counts;
}

function drawList(list, count = shownOf(list)) {
  const body = html("tbody", {});
  const unheaded = hostCounts(list);
  for (const row of list.found.slice(0, count)) {
    const host = text("host", row);
    if (unheaded.has(host)) body.append(wideRow("host", `${host || "No host given"}: ${counted(unheaded.get(host), "drive")}`));
    unheaded.delete(host);
    const line = body.appendChild(drawRow(row));
    const isOpen = view.open.includes(`${list.id} ${row}`);
    line.querySelector(".serial").setAttribute("aria-expanded", isOpen);
    line.querySelector(".tick").checked = ticked.has(row);
    if (isOpen) body.append(drawDetail(row));
  }
  list.part("tbody").replaceWith(body);
  const left = Math.max(list.found.length - count, 0);
  list.part(".more").hidden = !left;
  list.part(".more").textContent = left > MORE_ROWS ? `Show ${MORE_ROWS} more of ${whole(left)}` : `Show the other ${left}`;
  list.part(".unprinted").textContent = left ? `${whole(left)} more are not printed.` : "";
}

function drawLists() {
  for (const list of LISTS) drawList(list);
}

function focusOn(drive) {
  const [id, row] = drive?.split(" ") ?? [];
  byId(id)?.querySelector(`[data-row="${row}"] .serial`)?.focus({ preventScroll: true });
}

function drawTicks() {
  for (const line of document.querySelectorAll(".row")) line.querySelector(".tick").checked = ticked.has(Number(line.dataset.row));
  byId("record").hidden = !ticked.size;
  byId("ticked").textContent = `${counted(ticked.size, "drive")} ticked`;
  byId("command").textContent = recordCommand(byId("action").value, [...ticked]);
}

function tick(rows, isOn) {
  for (const row of rows) ticked[isOn ? "add" : "delete"](row);
  drawTicks();
  remember();
}

function searchFor(query) {
  view = { ...view, query, shown: {} };
  filterLists();
  drawLists();
  const top = byId("lists").getBoundingClientRect().top;
  if (top < 0 || top > innerHeight / 2) byId("lists").scrollIntoView();
  remember();
}

function sortBy(order, descends = Boolean(ORDERS[order].descends)) {
  view = { ...view, order, descends };
  sortLists();
  filterLists();
  drawLists();
  remember();
}

/** Opening a drive is a step in the history, so Back returns to the list as it was. */
function toggle(list, row) {
  const drive = `${list.id} ${row}`;
  const opens = !view.open.includes(drive);
  view = { ...view, focus: drive };
  remember();
  view = { ...view, open: opens ? [...view.open, drive] : view.open.filter((other) => other !== drive) };
  remember(opens ? "pushState" : "replaceState");
  drawList(list);
  focusOn(drive);
}

function showView() {
  byId("search").value = view.query;
  sortLists();
  filterLists();
  drawLists();
  drawTicks();
  focusOn(view.focus);
}

function connect(list) {
  for (const { id, title } of COLUMNS) {
    const heading = html("th", { class: id, scope: "col" }, ORDERS[id] ? html("button", { type: "button" }, title) : title);
    if (ORDERS[id]) heading.addEventListener("click", () => sortBy(id, view.order === id ? !view.descends : undefined));
    list.part("thead tr").append(heading);
  }
  list.part("table").addEventListener("click", ({ target }) => {
    const line = target.closest(".row");
    if (!line) return;
    const row = Number(line.dataset.row);
    const isSelecting = line.contains(getSelection().anchorNode) && String(getSelection());
    if (target.matches(".tick")) tick([row], target.checked);
    else if (!isSelecting) toggle(list, row);
  });
  list.part(".more").addEventListener("click", () => {
    view = { ...view, shown: { ...view.shown, [list.id]: shownOf(list) + MORE_ROWS } };
    drawList(list);
    remember();
  });
  list.part(".copy").addEventListener("click", ({ target }) => copy(asTicket(list.found), target));
  list.part(".csv").addEventListener("click", () => download(`${list.id}-${data.as_of}.csv`, asCsv(list.found)));
  list.part(".tick-all").addEventListener("click", () => tick(list.found, true));
}

function start() {
  LISTS.forEach(connect);
  byId("order").append(...Object.entries(ORDERS).map(([value, { label }]) => html("option", { value }, label)));
  byId("order").addEventListener("change", ({ target }) => sortBy(target.value));
  byId("search").addEventListener("input", ({ target }) => searchFor(target.value));
  byId("action").addEventListener("change", drawTicks);
  byId("copy-command").addEventListener("click", ({ target }) => copy(byId("command").textContent, target));
  byId("untick").addEventListener("click", () => tick([...ticked], false));
  // A link to a list would lead nowhere while a search hides it.
  for (const link of document.querySelectorAll("header a")) {
    link.addEventListener("click", () => {
      if (view.query) searchFor((byId("search").value = ""));
    });
  }
  addEventListener("beforeprint", () => {
    for (const list of LISTS) drawList(list, list.id === "ok" ? MOST_SOUND_PRINTED : Infinity);
  });
  addEventListener("afterprint", drawLists);
  // Tomorrow's page may be at the same address, with other drives in these rows.
  const isOwn = (state) => state?.page === data.fingerprint;
  addEventListener("popstate", ({ state }) => {
    if (isOwn(state)) {
      view = state.view;
      showView();
    }
    remember();
  });
  if (isOwn(history.state)) {
    view = history.state.view;
    ticked = new Set(history.state.ticked);
  }
  byId("lists").hidden = false;
  showView();
  remember();
}

function warnIfStale() {
  const ageDays = Math.floor((Date.now() - today) / DAY_MS);
  byId("stale").hidden = ageDays < data.interval_days + GRACE_DAYS;
  byId("stale").textContent = `These readings are ${counted(ageDays, "day")} old. The drives may have changed since.`;
}

warnIfStale();
start();
