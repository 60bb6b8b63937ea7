"use strict";
// Labels reach the page only through textContent and fillText, so markup in them stays text.
const data = JSON.parse(document.getElementById("drawings").textContent);
const tip = document.getElementById("tip");
const MOST_TABLE_ROWS = 300, GAP = 7, BAR = 13;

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
  const left = room([...rows.names, ...columns.bars.map(bar => bar.name)]), top = 4 + BAR * columns.bars.length;
  const below = room([...columns.names, ...rows.bars.map(bar => bar.name)]);
  const width = Math.max(11, Math.min(36, Math.floor(860 / columns.names.length))), height = rows.names.length > 20 ? 13 : 22;
  const xs = columns.names.map((_, j) => left + j * width + GAP * (j >= columns.members));
  const ys = rows.names.map((_, i) => top + i * height + GAP * (i >= rows.members));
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
  ys.forEach((y, i) => write(rows.names[i], left - 5, y + height / 2, i < rows.members, false));
  xs.forEach((x, j) => write(columns.names[j], x + width / 2, bottom + 5, j < columns.members, true));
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
  pen.strokeRect(left, top, columns.members * width, rows.members * height);

  canvas.addEventListener("mousemove", event => {
    const i = ys.findIndex(y => y <= event.offsetY && event.offsetY < y + height);
    const j = xs.findIndex(x => x <= event.offsetX && event.offsetX < x + width);
    tip.hidden = i < 0 || j < 0;
    if (tip.hidden) return;
    const known = (side, k) => side.bars.map(bar => `${bar.name}: ${bar.values[k] ?? "unknown"}`);
    const value = panel.values[i][j] === null ? "missing"
      : `value ${panel.values[i][j]}, expected ${panel.expected[i][j]}, residual ${panel.residuals[i][j]}`;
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

function fillMembers(holder) {
  const { header, rows } = data.members[holder.dataset.block][holder.dataset.side];
  const search = holder.querySelector("input"), heads = holder.querySelector("thead").insertRow();
  let by = header.indexOf("Strength"), rising = false;
  const kind = k => header[k] === "Label" ? "" : "number";
  const order = new Intl.Collator(undefined, { numeric: true });

  function show() {
    const wanted = search.value.toLowerCase(), body = holder.querySelector("tbody");
    const found = rows.filter(row => String(row[0]).toLowerCase().includes(wanted));
    found.sort((a, b) => (rising ? 1 : -1) * (kind(by) ? a[by] - b[by] : order.compare(a[by], b[by])));
    body.replaceChildren();
    for (const row of found.slice(0, MOST_TABLE_ROWS)) {
      const line = body.insertRow();
      const text = (cell, k) => cell === null ? "" : /Label|Position|Sign/.test(header[k]) ? cell : cell.toFixed(2);
      row.forEach((cell, k) => Object.assign(line.insertCell(), { textContent: text(cell, k), className: kind(k) }));
    }
    [...heads.cells].forEach((cell, k) => cell.setAttribute("aria-sort", k !== by ? "none" : rising ? "ascending" : "descending"));
    holder.querySelector(".count").textContent = `${Math.min(found.length, MOST_TABLE_ROWS)} of ${rows.length} shown`;
  }

  header.forEach((name, k) => {
    const cell = heads.appendChild(Object.assign(document.createElement("th"), { className: kind(k) }));
    cell.appendChild(document.createElement("button")).textContent = name;
    cell.addEventListener("click", () => { [by, rising] = [k, by === k ? !rising : !kind(k)]; show(); });
  });
  search.addEventListener("input", show);
  show();
}

document.querySelectorAll("canvas.heatmap").forEach(drawHeatmap);
document.querySelectorAll(".members").forEach(fillMembers);
if (data.overview) drawOverview(document.getElementById("overview"), data.overview);
