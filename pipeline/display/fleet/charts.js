// A drive's history. A line is { label, days, values, is_error, is_gauge }; `days` count back from today.
const SPARKLINES = 3;
const RISING_DAYS = 30;
const SPARK_SIZE = { width: 96, height: 20 };
// All charts share one time axis.
const chartDays = numbers.first_ago.reduce((most, ago, row) => (numbers.readings[row] > 1 && ago > most ? ago : most), 0);

const linesOf = (row) => (data.charts[row] ?? []).map(([kind, days, values]) => ({ ...data.attributes[kind], days, values }));
const hasHistory = (line) => line.days.length > 1;
const zerosOf = (row) => text("zeros", row).split("; ").filter(Boolean);

function chart({ label, days, values, is_error: isError }, { width, height, left = 0, bottom = 0 }) {
  const low = Math.min(0, ...values);
  const high = Math.max(1, ...values);
  const floor = height - bottom - 1;
  const x = (ago) => width - 3 - (ago / chartDays) * (width - 3 - left);
  const y = (value) => floor - ((value - low) / (high - low)) * (floor - 4);
  const points = days.map((ago, at) => `${x(ago)},${y(values[at])}`).join(" ");
  const rose = isError && values.some((value, at) => at && value > values[at - 1] && days[at] <= RISING_DAYS);
  const words = `${label}: ${whole(values[0])} on ${dayOf(days[0])}, ${whole(values.at(-1))} on ${dayOf(days.at(-1))}`;
  const dot = (ago, value) =>
    svg("circle", { cx: x(ago), cy: y(value), r: 2.4 }, svg("title", {}, `${dayOf(ago)}: ${whole(value)}`));
  const picture = svg(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, class: rose ? "rising" : "", role: "img", "aria-label": words },
    svg("line", { x1: left, x2: width, y1: floor, y2: floor }),
    svg("polygon", { points: `${x(days[0])},${floor} ${points} ${x(days.at(-1))},${floor}` }),
    svg("polyline", { points }),
  );
  if (!bottom) return fill(picture, {}, [dot(days.at(-1), values.at(-1))]);
  return fill(picture, {}, [
    ...[low, high].map((value) => svg("text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, whole(value))),
    svg("text", { x: left, y: height - 2 }, dayOf(chartDays)),
    svg("text", { x: width, y: height - 2, "text-anchor": "end" }, dayOf(0)),
    ...days.map((ago, at) => dot(ago, values[at])),
  ]);
}

function sparkline(line) {
  const words = html("span", {}, html("b", {}, whole(line.values.at(-1))), " " + line.label);
  return hasHistory(line) ? html("div", { class: "spark" }, chart(line, SPARK_SIZE), words) : small(words);
}

function largeChart(line) {
  const left = 12 + 7 * whole(Math.max(...line.values)).length;
  const picture = chart(line, { width: 300, height: 120, left, bottom: 18 });
  return html("figure", {}, html("figcaption", {}, line.label), picture);
}

const uncharted = new Set(data.uncharted);
const UNCHARTED = "Not charted, to keep the page small";

/** What a list shows of a drive's counters. */
function sparklines(row) {
  if (uncharted.has(row)) return [small(UNCHARTED)];
  const lines = linesOf(row).filter((line) => !line.is_gauge);
  if (!lines.length) return [zerosOf(row).length && small(`${counted(zerosOf(row).length, "error counter")} at 0`)];
  const rest = lines.filter(hasHistory).slice(SPARKLINES);
  return [...lines.filter((line) => !rest.includes(line)).map(sparkline), rest.length && small(`and ${rest.length} more`)];
}

/** What an opened drive shows: a chart of each line, then the counters that stayed at 0. */
function historyOf(row) {
  const lines = linesOf(row);
  const days = [...new Set([numbers.first_ago[row], numbers.days_ago[row]])];
  const flat = zerosOf(row).map((label) => ({ label, days, values: days.map(() => 0) }));
  const plain = [...lines.filter((line) => !hasHistory(line)), ...flat];
  return [
    uncharted.has(row) && small(UNCHARTED),
    html("div", { class: "figures" }, ...lines.filter(hasHistory).map(largeChart)),
    html("div", { class: "figures flat" }, ...plain.map(sparkline)),
  ];
}
