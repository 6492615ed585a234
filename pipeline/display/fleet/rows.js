// How one drive is drawn: its row in a list, and the detail under it.
function tagsOf(row) {
  const status = text("status", row);
  const change = text("change", row);
  const repeatsChange = ["now_failing", "fell_silent", "failed"].includes(change);
  const tags = [ADVICE[text("list", row)], CHANGES[change], !repeatsChange && STATUSES[status]];
  return tags.filter(Boolean).map(([words, colour]) => html("span", { class: `tag ${colour}` }, words));
}

const isScored = (row) => numbers.score[row] !== null && !["no_data", "unreadable"].includes(text("status", row));

function risk(row) {
  const chance = numbers.probability[row];
  const horizon = ` chance of failing in ${data.horizon_days} days`;
  if (chance !== null) return [html("b", { "data-horizon": horizon }, percent(chance))];
  return [text("advice", row) && small("no estimate")];
}

function identity(row) {
  const serial = text("serial_number", row);
  return [
    html("input", { type: "checkbox", class: "tick", "aria-label": `Tick ${serial}` }),
    html("button", { type: "button", class: "serial" }, serial),
    small(text("model", row)),
  ];
}

function where(row) {
  const [first, ...rest] = placeOf(row);
  return [first, ...rest.map(small)];
}

const reasons = (row) => text("reasons", row).split("; ").filter(Boolean).map((reason) => html("p", {}, reason));
const hasPlaces = ["host", "device", "location"].some(hasAny);
const COLUMNS = [
  { id: "drive", title: "Drive", cell: identity },
  hasPlaces && { id: "where", title: "Where", cell: where },
  { id: "state", title: "Status", cell: tagsOf },
  { id: "risk", title: `Fails in ${data.horizon_days} days`, cell: risk },
  { id: "why", title: "Why", cell: reasons },
  { id: "counters", title: chartDays ? `Counters over ${counted(chartDays, "day")}` : "Counters", cell: sparklines },
].filter(Boolean);

function drawRow(row) {
  const cells = COLUMNS.map(({ id, cell }) => html("td", { class: id }, ...cell(row)));
  return html("tr", { class: "row", "data-row": row }, ...cells);
}

const wideRow = (kind, ...children) => html("tr", { class: kind }, html("td", { colspan: COLUMNS.length }, ...children));

function drawDetail(row) {
  const threshold = numbers.threshold[row];
  const alarms = threshold === null ? "" : `, which alarms at ${figure(threshold)}`;
  const facts = [
    isScored(row) && `Score ${figure(numbers.score[row])} by ${text("scored_by", row)}${alarms}.`,
    numbers.days_ago[row] !== null && `Last read on ${dayOf(numbers.days_ago[row])}.`,
    numbers.readings[row] > 1 && `${numbers.readings[row]} readings since ${dayOf(numbers.first_ago[row])}.`,
  ];
  return wideRow("detail", facts.filter(Boolean).join(" "), ...historyOf(row));
}
