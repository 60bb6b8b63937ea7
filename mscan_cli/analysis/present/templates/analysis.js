"use strict";
// Labels reach the page only through textContent and fillText, so markup in them stays text.
const data = JSON.parse(document.getElementById("drawings").textContent);
const tip = document.getElementById("tip");
const MOST_TABLE_ROWS = 300, MOST_FOUND = 12, GAP = 7, BAR = 13;

function colour(residual) {
  if (residual === null) return data.missing;
  const place = (Math.max(-1, Math.min(1, residual / data.reach)) + 1) / 2 * (data.colours.length - 1);
  const k = Math.min(Math.floor(place), data.colours.length - 2), share = place - k;
  const channel = (hex, at) => parseInt(hex.slice(at, at + 2), 16);
  const mixed = [1, 3, 5].map(at => channel(data.colours[k], at) * (1 - share) + channel(data.colours[k + 1], at) * share);
  return `rgb(${mixed.map(Math.round)})`;
}

function penFor(canvas, width, height) {
  const density = Math.max(2, window.devicePixelRatio);
  Object.assign(canvas, { width: width * density, height: height * density });
  Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
  const pen = canvas.getContext("2d");
  pen.scale(density, density);
  return Object.assign(pen, { font: "11px system-ui, sans-serif", textAlign: "right", textBaseline: "middle" });
}

const clipped = name => name.length > 24 ? `${name.slice(0, 23)}…` : name;

function drawHeatmap(canvas) {
  const panel = data.panels[canvas.dataset.block], { rows, columns } = panel;
  const ruler = penFor(canvas, 1, 1);
  const room = names => 10 + Math.max(...names.map(name => ruler.measureText(clipped(name)).width));
  const left = room([...rows.short, ...columns.bars.map(bar => bar.name)]), top = 4 + BAR * columns.bars.length;
  const below = room([...columns.short, ...rows.bars.map(bar => bar.name)]);
  const width = Math.max(11, Math.min(36, Math.floor(860 / columns.names.length))), height = rows.names.length > 20 ? 13 : 22;
  const xs = columns.names.map((_, j) => left + j * width + GAP * (j >= columns.split));
  const ys = rows.names.map((_, i) => top + i * height + GAP * (i >= rows.split));
  const right = xs.at(-1) + width, bottom = ys.at(-1) + height;
  const pen = penFor(canvas, right + 6 + BAR * rows.bars.length, bottom + below);
  const paint = (style, ...box) => { pen.fillStyle = style; pen.fillRect(...box); };
  const write = (name, x, y, isMember, upright) => {
    pen.save();
    pen.translate(x, y);
    pen.rotate(upright ? -Math.PI / 2 : 0);
    pen.fillStyle = isMember ? "#1c1c1c" : "#777";
    pen.fillText(clipped(name), 0, 0);
    pen.restore();
  };
  ys.forEach((y, i) => xs.forEach((x, j) => paint(colour(panel.residuals[i][j]), x, y, width, height)));
  ys.forEach((y, i) => write(rows.short[i], left - 5, y + height / 2, rows.inside[i], false));
  xs.forEach((x, j) => write(columns.short[j], x + width / 2, bottom + 5, columns.inside[j], true));
  columns.bars.forEach((bar, k) => {
    const y = top - 2 - BAR * (k + 1);
    xs.forEach((x, j) => paint(bar.colours[j], x, y, width, BAR - 2));
    write(bar.name, left - 5, y + BAR / 2, true, false);
  });
  rows.bars.forEach((bar, k) => {
    const x = right + 4 + BAR * k;
    ys.forEach((y, i) => paint(bar.colours[i], x, y, BAR - 2, height));
    write(bar.name, x + BAR / 2, bottom + 5, true, true);
  });
  for (const [i, tall] of rows.runs) {
    for (const [j, wide] of columns.runs) pen.strokeRect(xs[j], ys[i], wide * width, tall * height);
  }

  canvas.addEventListener("mousemove", event => {
    const i = ys.findIndex(y => y <= event.offsetY && event.offsetY < y + height);
    const j = xs.findIndex(x => x <= event.offsetX && event.offsetX < x + width);
    tip.hidden = i < 0 || j < 0;
    if (tip.hidden) return;
    const known = (side, k) => side.bars.map(bar => `${bar.name}: ${bar.values[k] ?? "unknown"}`);
    const value = panel.values[i][j] === null ? "missing"
      : `value ${panel.values[i][j]}, expected ${panel.expected[i][j]}: ${panel.residuals[i][j]} SD from the background`;
    tip.textContent = [`${rows.names[i]} × ${columns.names[j]}`, value, ...known(rows, i), ...known(columns, j)].join("\n");
    tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, window.innerWidth - 360))}px`;
    tip.style.top = `${event.clientY + 14}px`;
  });
  canvas.addEventListener("mouseleave", () => { tip.hidden = true; });
}

function drawOverview(canvas, { means, rows, columns }) {
  const side = 400, margin = BAR * rows.runs.length, pen = penFor(canvas, margin + side, margin + side);
  const span = ([start, stop]) => [margin + start * side, (stop - start) * side + 0.5];
  means.forEach((line, i) => line.forEach((mean, j) => {
    const [y, height] = span(rows.edges.slice(i, i + 2)), [x, width] = span(columns.edges.slice(j, j + 2));
    pen.fillStyle = colour(mean);
    pen.fillRect(x, y, width, height);
  }));
  pen.textAlign = "center";
  rows.runs.forEach((runs, k) => {
    const offset = margin - (k + 1) * BAR;
    pen.fillStyle = data.outlines[k % data.outlines.length];
    runs.map(span).forEach(([y, height]) => pen.fillRect(offset, y, BAR - 3, height));
    columns.runs[k].map(span).forEach(([x, width]) => pen.fillRect(x, offset, width, BAR - 3));
    pen.fillText(k + 1, offset + BAR / 2 - 1, offset + BAR / 2 - 1);
  });
}

// Case, accents and punctuation do not count, since R writes "Lower Saxony" as Lower.Saxony.
const plain = name => String(name).normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().replace(/[^\p{L}\p{N}]+/gu, " ").trim() || String(name);
const allNames = data.names.flatMap((names, axis) => names ?? data.tables.flatMap(sides => sides[axis].rows.map(row => row[0]))).map(plain);

// A test of plain names: the whole name if any is just that, or else a part that cuts no number in two.
function testFor(text) {
  const wanted = plain(text);
  if (allNames.includes(wanted)) return name => name === wanted;
  const escaped = wanted.replace(/[.*+?^${}()|[\]\\]/g, "\\$&");
  const pattern = new RegExp((/^\d/.test(wanted) ? "(?<!\\d)0*" : "") + escaped + (/^\d+$/.test(wanted) ? "(?!\\d)" : ""));
  return name => pattern.test(name);
}

// The names that were typed or pasted, each with its test. Commas, and then spaces, part them unless the whole is a name.
function termsIn(text, separators = [/[,;\t]/, /\s+/]) {
  if (!text.trim()) return [];
  const passes = testFor(text), exists = allNames.some(passes);
  if (exists || !separators.length) return [{ text: text.trim(), passes, exists }];
  return text.split(separators[0]).flatMap(part => termsIn(part, separators.slice(1)));
}

function download(name, lines) {
  // A spreadsheet runs text that starts like a formula, unless an apostrophe comes first.
  const field = cell => typeof cell !== "string" ? cell ?? "" : `"${(/^\s*[=+\-@]/.test(cell) ? "'" : "") + cell.replaceAll('"', '""')}"`;
  const file = new Blob(["\ufeff", ...lines.map(line => `${line.map(field).join(",")}\n`)], { type: "text/csv" });
  Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: name }).click();
}

// Returns a function that shows the table's lines that pass a test.
function makeTable(holder) {
  const { block, axis } = holder.dataset, { header, rows } = data.tables[block][axis];
  const heads = holder.querySelector("thead").insertRow(), body = holder.querySelector("tbody");
  const kind = k => /^(Label|Member)$/.test(header[k]) ? "" : "number";
  const text = (cell, k) => cell === null ? "" : /^(log2 fold change|t|Strength|Probability|Stability)$/.test(header[k]) ? cell.toFixed(2).replace("-0.00", "0.00") : cell;
  const collator = new Intl.Collator(undefined, { numeric: true });
  let by = header.indexOf("Strength"), rising = false, passes = null, found = rows;

  function compare(a, b) {
    if (a[by] === null || b[by] === null) return (a[by] === null) - (b[by] === null);
    return (rising ? 1 : -1) * (kind(by) ? a[by] - b[by] : collator.compare(a[by], b[by]));
  }

  function show() {
    found = rows.filter(passes);
    if (by >= 0) found.sort(compare);
    body.replaceChildren();
    holder.querySelector(".table").scrollTop = 0;
    for (const row of found.slice(0, MOST_TABLE_ROWS)) {
      const line = body.insertRow();
      row.forEach((cell, k) => Object.assign(line.insertCell(), { textContent: text(cell, k), className: kind(k) }));
    }
    [...heads.cells].forEach((cell, k) => cell.setAttribute("aria-sort", k !== by ? "none" : rising ? "ascending" : "descending"));
    const others = found.length > MOST_TABLE_ROWS ? " The rest are in the download." : "";
    holder.querySelector(".count").textContent = `${Math.min(found.length, MOST_TABLE_ROWS)} of ${rows.length} shown.${others} Click a heading to sort.`;
  }

  header.forEach((name, k) => {
    const cell = heads.appendChild(Object.assign(document.createElement("th"), { className: kind(k) }));
    cell.appendChild(document.createElement("button")).textContent = name;
    cell.addEventListener("click", () => { [by, rising] = [k, by === k ? !rising : !kind(k)]; show(); });
  });
  holder.querySelector(".download").addEventListener("click", () => {
    download(`block_${Number(block) + 1}_${["rows", "columns"][axis]}.csv`, [header, ...found]);
  });
  return test => { passes = test; show(); };
}

function listHolders(terms) {
  const list = document.getElementById("found"), isWhole = data.tables.flat().every(table => table.is_whole);
  list.replaceChildren();
  for (const { text, passes, exists } of terms) {
    const holders = new Map();
    data.tables.forEach((sides, k) => sides.forEach(({ header, rows }, axis) => {
      for (const row of rows.filter(row => row[header.indexOf("Member")] === "yes" && passes(plain(row[0])))) {
        const name = `${["Row", "Column"][axis]} ${row[0]}`;
        holders.set(name, (holders.get(name) ?? new Set()).add(k + 1));
      }
    }));
    for (const [name, blocks] of [...holders].slice(0, MOST_FOUND)) {
      list.append(`${name} is in `);
      [...blocks].forEach((number, k) => {
        list.append(k ? ", " : "", Object.assign(document.createElement("a"), { href: `#block-${number}`, textContent: `block ${number}` }));
      });
      list.append(". ");
    }
    if (holders.size > MOST_FOUND) list.append(`And ${holders.size - MOST_FOUND} more. `);
    if (holders.size) continue;
    if (!exists && data.names.every(Boolean)) list.append(`The matrix has no row or column named “${text}”. `);
    else list.append(isWhole ? `No block on this page holds “${text}”. ` : `“${text}” is not among the members on this page; membership.csv has all. `);
  }
}

const box = document.querySelector("#search input"), tables = [...document.querySelectorAll(".lines")].map(makeTable);

function search() {
  const terms = termsIn(box.value);
  tables.forEach(show => show(row => !terms.length || terms.some(({ passes }) => passes(plain(row[0])))));
  listHolders(terms);
}

document.querySelectorAll("canvas.heatmap").forEach(drawHeatmap);
if (data.overview) drawOverview(document.getElementById("overview"), data.overview);
search();
box.addEventListener("input", search);
// After Back, the browser puts the box's text back without an input event.
window.addEventListener("pageshow", () => setTimeout(search));
