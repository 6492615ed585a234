// The search. A text is searched once, however many drives share it.
const SEARCHED = ["serial_number", "model", "host", "device", "location", "advice", "status", "change", "reasons"];
const lowered = {};

function searchable(name) {
  const tags = { status: STATUSES, change: CHANGES }[name];
  const words = (value) => (tags?.[value] ? `${value} ${tags[value][0]}` : value).toLowerCase();
  return (lowered[name] ??= data.text[name].values.map(words));
}

/** A test of rows: whether `holds` is true of their text in any of these columns. Null if it never is. */
function rowsWhose(names, holds) {
  const columns = names
    .map((name) => ({ codes: data.text[name].codes, hits: searchable(name).map(holds) }))
    .filter(({ hits }) => hits.includes(true));
  return columns.length ? (row) => columns.some(({ codes, hits }) => hits[codes[row]]) : null;
}

/** A term in quotes matches whole words, so that "slot 2" is not slot 20. */
function containing({ word, isQuoted }) {
  if (!isQuoted) return rowsWhose(SEARCHED, (value) => value.includes(word));
  const pattern = new RegExp(`(?<![a-z0-9])${word.replace(/[^a-z0-9]/g, "\\$&")}(?![a-z0-9])`);
  return rowsWhose(SEARCHED, (value) => pattern.test(value));
}

function termsOf(query) {
  const trimmed = query.trim();
  const isOneName = ["serial_number", "host"].some((name) => searchable(name).includes(trimmed.toLowerCase()));
  const parts = isOneName ? [[trimmed]] : [...query.matchAll(/"([^"]+)"|[^\s,;"]+/g)];
  return parts.map(([all, quoted]) => ({ typed: quoted ?? all, word: (quoted ?? all).toLowerCase(), isQuoted: Boolean(quoted) }));
}

/** The terms that are a whole name in a column, a test for their rows, and the other terms. */
function wholeNames(terms, name, spellings = (value) => [value]) {
  const words = new Set(terms.map(({ word }) => word));
  const found = new Set();
  const matches = rowsWhose([name], (value) => {
    const hits = spellings(value).filter((spelling) => words.has(spelling));
    for (const hit of hits) found.add(hit);
    return hits.length > 0;
  });
  return { count: found.size, matches, rest: terms.filter(({ word }) => !found.has(word)) };
}

/**
 * Null for an empty query. Otherwise `matches`, a test of rows, and `missing`, the listed serial numbers that no
 * drive has. Whole serial numbers give those drives, and whole host names those hosts. Any other term must be in the row.
 */
function find(query) {
  if (!query.trim()) return null;
  const terms = termsOf(query);
  const serials = wholeNames(terms, "serial_number");
  if (serials.count > 1 || (serials.count && !serials.rest.some(containing))) {
    return { matches: serials.matches, missing: serials.rest.map(({ typed }) => typed) };
  }
  const hosts = wholeNames(terms, "host", (host) => [host, host.split(/[.:]/)[0]]);
  const tests = hosts.count ? [hosts.matches] : [];
  for (const term of hosts.rest) {
    const test = containing(term);
    if (!test) return { matches: () => false, missing: [] };
    tests.push(test);
  }
  return { matches: (row) => tests.every((test) => test(row)), missing: [] };
}
