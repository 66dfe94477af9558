"use strict";

// Numbers arrive as text. One too small for a double, such as 1e-400, still sorts by its exponent.
function numericKey(text) {
  const value = Number(text.replace("inf", "Infinity"));
  const [digits, exponent] = text.split("e");
  return [value, value === 0 ? (exponent ? Math.log10(digits) + Number(exponent) : -Infinity) : 0];
}

// The rows whose name holds any word of the query, in the order of a column. Missing values come last.
function select(rows, query, column, numeric, descending) {
  const words = query.toLowerCase().split(/[\s,;]+/).filter(Boolean);
  const found = rows.filter((row) => !words.length || words.some((word) => row[0].toLowerCase().includes(word)));
  if (column === null) return found;
  const padded = (text) => text.toLowerCase().replace(/\d+/g, (digits) => digits.padStart(20, "0"));
  const keyed = found.map((row) => [...(numeric ? numericKey(row[column]) : [padded(row[column]), 0]), row]);
  const compare = (a, b) => (a > b) - (a < b);
  const missing = (key) => Number.isNaN(key[0]);
  keyed.sort((a, b) => missing(a) - missing(b) || (descending ? -1 : 1) * (compare(a[0], b[0]) || compare(a[1], b[1])));
  return keyed.map((key) => key[2]);
}

if (typeof document !== "undefined") {
  const [data, table, search, count, more] = ["rows", "table", "search", "count", "more"].map((id) => document.getElementById(id));
  const rows = JSON.parse(data.textContent);
  const heads = [...table.tHead.rows[0].cells];
  const first = table.tBodies[0].rows.length;
  let column = null, descending = false, limit = first;

  const show = () => {
    const found = select(rows, search.value, column, heads[column]?.className === "number", descending);
    const body = document.createElement("tbody");
    for (const row of found.slice(0, limit)) {
      const line = body.insertRow();
      row.forEach((text, at) => Object.assign(line.insertCell(), { textContent: text, className: heads[at].className }));
    }
    table.tBodies[0].replaceWith(body);
    heads.forEach((head, at) => head.setAttribute("aria-sort", at !== column ? "none" : descending ? "descending" : "ascending"));
    count.textContent = `${body.rows.length.toLocaleString("en")} of ${found.length.toLocaleString("en")} shown.`;
    more.hidden = found.length <= limit;
  };

  heads.forEach((head, at) => head.addEventListener("click", () => {
    descending = column === at && !descending;
    column = at;
    show();
  }));
  search.addEventListener("input", () => { limit = first; show(); });
  more.addEventListener("click", () => { limit *= 4; show(); });
  search.hidden = false;
  show();
}
