// The page's data, its formats, and the one way in which text enters the document. A drive is a row number.
const data = JSON.parse(document.getElementById("drives").textContent);
const { numbers } = data;
const DAY_MS = 86400e3;
const today = Date.parse(data.as_of);

const text = (name, row) => data.text[name].values[data.text[name].codes[row]];
const hasAny = (name) => data.text[name].values.some(Boolean);
const placeOf = (row) => ["host", "location", "device"].map((name) => text(name, row)).filter(Boolean);

const whole = (value) => value.toLocaleString("en-US");
const figure = (value) => value.toLocaleString("en-US", value >= 1000 ? {} : { maximumSignificantDigits: 3 });
const percent = (share) => (share < 1e-4 ? "<0.01" : Number((100 * share).toPrecision(2))) + "%";
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const dayOf = (ago) => new Date(today - ago * DAY_MS).toISOString().slice(0, 10);

const byId = (id) => document.getElementById(id);

// Strings become text nodes, never markup.
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.filter(Boolean));
  return node;
}
const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const small = (words) => words && html("small", {}, words);

// Each is [words, colour]. The changes are in the order in which they are listed.
const CHANGES = {
  now_failing: ["Now failing", "solid"],
  new_alarm: ["New alarm", "amber"],
  failed: ["Failed", "red"],
  fell_silent: ["Fell silent", ""],
  more_errors: ["More errors", "amber"],
  cleared: ["Alarm cleared", "green"],
};
const STATUSES = {
  failing: ["Failing", "solid"],
  failed: CHANGES.failed,
  pulled: ["Pulled", ""],
  silent: ["Silent", ""],
  frozen: ["Stuck reading", ""],
  unreadable: ["Unreadable", "amber"],
  left: ["Gone", ""],
  no_data: ["No data", ""],
  missing_attribute: ["Counter missing", ""],
  unseen_model: ["Unseen model", ""],
  short_history: ["Short history", ""],
};
const ADVICE = { pull: ["Pull", "red"], watch: ["Watch", "amber"] };
