// Drives taken off the page: as text for a ticket, as CSV, and as the command that records what was done.
const FIELDS = {
  ...Object.fromEntries(
    ["serial_number", "model", "host", "device", "location", "advice", "status"].map((name) => [name, (row) => text(name, row)]),
  ),
  probability: (row) => String(numbers.probability[row] ?? ""),
  last_seen: (row) => (numbers.days_ago[row] === null ? "" : dayOf(numbers.days_ago[row])),
  reasons: (row) => text("reasons", row),
};

// As in `predict --format csv`, an apostrophe keeps a spreadsheet from running text as a formula.
const guarded = (cell) => cell.replace(/^'*[=+\-@]/, "'$&");
const quoted = (cell) => `"${cell.replaceAll('"', '""')}"`;

function tableOf(rows, names) {
  return [names, ...rows.map((row) => names.map((name) => guarded(FIELDS[name](row))))];
}

function asCsv(rows) {
  const field = (cell) => (/[",;]/.test(cell) ? quoted(cell) : cell);
  return tableOf(rows, Object.keys(FIELDS)).map((cells) => cells.map(field).join(",") + "\n").join("");
}

/** Tab-separated, which reads well in a ticket and pastes into a spreadsheet as columns. */
function asTicket(rows) {
  const names = ["serial_number", "model", "host", "device", "location", "reasons"].filter(hasAny);
  const field = (cell) => (cell.startsWith('"') ? quoted(cell) : cell);
  return tableOf(rows, names).map((cells) => cells.map(field).join("\t") + "\n").join("");
}

function recordCommand(action, rows) {
  const words = [...new Set(rows.map((row) => data.shell_words[row] ?? text("serial_number", row)))];
  const endOfOptions = rows.some((row) => text("serial_number", row).startsWith("-")) ? ["--"] : [];
  return ["drivecast record", action, "--store", data.store ?? "STORE", ...endOfOptions, ...words].join(" ");
}

function download(name, content) {
  const address = URL.createObjectURL(new Blob([content], { type: "text/csv;charset=utf-8" }));
  html("a", { href: address, download: name }).click();
}

const NOTICE_MS = 2000;

// navigator.clipboard is absent from a page served over plain HTTP, as this one often is.
function copy(content, button) {
  const holder = html("textarea", { class: "offscreen", readonly: "" }, content);
  document.body.append(holder);
  holder.select();
  button.dataset.notice = document.execCommand("copy") ? "Copied" : "Could not copy";
  holder.remove();
  button.focus({ preventScroll: true });
  setTimeout(() => delete button.dataset.notice, NOTICE_MS);
}
