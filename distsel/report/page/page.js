"use strict";
// Draws what contents.py describes. Users' text enters the page only as text nodes.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const state = { step: data.first, node: null, zoom: 1, timer: null };
const SIDE = 400; // of a view, in its own units
const MARGIN = 18;
const FOOT = data.toScale ? 20 : 0; // below a view, for its scale
const LABELLED = 40; // the most nodes whose ids are written
const STEP_MS = 180;

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  for (const child of children) element.append(child);
  return element;
}
const html = (tag, attributes = {}, children = []) =>
  fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, children = []) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// A line must not break at the dashes of a flag.
const prose = (text) => (text ?? "").split(/(--[a-z-]+)/).filter(Boolean)
  .map((part) => (/^--[a-z-]+$/.test(part) ? html("span", { class: "flag" }, [part]) : part));
const shown = (value) =>
  Array.isArray(value) ? value.join(", ") : value === null ? "none" : String(value);
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const nameOf = (node) => data.nodes[node].id;
const span = (values) => values.reduce(
  ([low, high], value) => [Math.min(low, value), Math.max(high, value)], [Infinity, -Infinity]);
const nearest = (distances) => distances.indexOf(span(distances)[0]);
const pointIn = (picture, event) =>
  new DOMPoint(event.clientX, event.clientY).matrixTransform(picture.getScreenCTM().inverse());

// A view's plan at the present step.
function planOf(view) {
  const frame = view.frames[Math.min(state.step, view.frames.length - 1)];
  const rates = new Map(frame.rates);
  const hops = new Map();
  for (const link of frame.links) {
    if (!hops.has(link[0])) hops.set(link[0], []);
    hops.get(link[0]).push(link);
  }
  const over = view.frames.length === 1 || state.step === data.steps.length - 1;
  const dead = new Set(
    data.deaths.filter(([, round]) => over || round <= data.steps[state.step].at).map(([node]) => node));
  function role(node) {
    if (node >= data.sensors) return "point";
    if (frame.batteries?.[node] === 0 || dead.has(node)) return "dead";
    return rates.has(node) ? "sensor" : hops.has(node) ? "relay" : "off";
  }
  return { title: view.title, ...frame, rates, hops, role };
}

// Every link that the node's messages may take.
function routesFrom(node, plan) {
  const reached = new Set([node]);
  const links = new Set();
  for (const sender of reached) {
    for (const link of plan.hops.get(sender) ?? []) {
      links.add(link);
      reached.add(link[1]);
    }
  }
  return links;
}

const field = (() => {
  const [[left, right], [bottom, top]] = [0, 1].map((k) => span(data.nodes.map((n) => n.at[k])));
  const scale = (SIDE - 2 * MARGIN) / (Math.max(right - left, top - bottom) || 1);
  const height = Math.max((top - bottom) * scale + 2 * MARGIN, SIDE / 3);
  const middle = [(left + right) / 2, (bottom + top) / 2];
  function places() {
    const centre = state.zoom > 1 && state.node !== null ? data.nodes[state.node].at : middle;
    return data.nodes.map(({ at }) => [
      SIDE / 2 + (at[0] - centre[0]) * scale * state.zoom,
      height / 2 - (at[1] - centre[1]) * scale * state.zoom,
    ]);
  }
  return { height, places, scale };
})();

function arrow([x1, y1], [x2, y2], size) {
  const length = Math.hypot(x2 - x1, y2 - y1) || 1;
  const [dx, dy] = [(size * (x2 - x1)) / length, (size * (y2 - y1)) / length];
  const [x, y] = [0.4 * x1 + 0.6 * x2, 0.4 * y1 + 0.6 * y2];
  const head = `M${x - dx - dy / 2},${y - dy + dx / 2}L${x},${y}L${x - dx + dy / 2},${y - dy - dx / 2}`;
  return `M${x1},${y1}L${x2},${y2}${head}`;
}

// A bar of a round length, in the units of the positions.
function scaleBar() {
  const most = SIDE / 4 / (field.scale * state.zoom);
  const power = 10 ** Math.floor(Math.log10(most));
  const length = power * [5, 2, 1].find((factor) => factor * power <= most);
  const [end, y] = [10 + length * field.scale * state.zoom, field.height + FOOT - 9];
  return [
    svg("path", { class: "scale", d: `M10,${y - 5}v5H${end}v-5` }),
    svg("text", { x: end + 6, y: y + 1 }, [`${Number(length.toPrecision(1))} in the positions' unit`]),
  ];
}

// Each id goes to a corner of its mark where it covers no other, or else is left out. A corner that
// none of its links leaves by comes first.
function written(labels, links, places) {
  const taken = labels.map(([, x, y, r]) => [x - r, y - r, x + r, y + r]);
  const clear = ([l, t, r, b]) => l >= 0 && r <= SIDE && t >= 0 &&
    taken.every((box) => r <= box[0] || l >= box[2] || b <= box[1] || t >= box[3]);
  return labels.flatMap(([node, x, y, r]) => {
    const letters = [...nameOf(node)];
    const id = letters.length > 12 ? "…" + letters.slice(-8).join("") : nameOf(node);
    const text = data.nodes[node].placed ? id : `${id} (no position)`;
    const [width, height] = [7.5 * text.length, 13];
    const corners = [[r, -height], [-r - width, -height], [r, 0], [-r - width, 0],
      [-width / 2, -r - height], [-width / 2, r]];
    const arms = links.filter((link) => link[0] === node || link[1] === node)
      .map(([from, to]) => places[from === node ? to : from]).map(([u, v]) => Math.atan2(v - y, u - x));
    const crossed = ([dx, dy]) =>
      arms.some((arm) => Math.cos(arm - Math.atan2(dy + height / 2, dx + width / 2)) > 0.7);
    const box = corners.sort((a, b) => crossed(a) - crossed(b)).map(([dx, dy]) => [x + dx, y + dy, x + dx + width, y + dy + height]).find(clear);
    if (!box) return [];
    taken.push(box);
    const at = { x: box[0] + width / 2, y: box[3] - 2, "text-anchor": "middle" };
    return [svg("text", { ...at, class: "id" }, [text])];
  });
}

function networkView(view) {
  const caption = html("figcaption");
  const picture = svg("svg", { viewBox: `0 0 ${SIDE} ${field.height + FOOT}`, role: "img" });
  byId("views").append(html("figure", {}, [caption, picture]));
  picture.addEventListener("click", (event) => {
    const { x, y } = pointIn(picture, event);
    update({ node: nearest(field.places().map((at) => Math.hypot(at[0] - x, at[1] - y))) });
  });

  return function draw() {
    const plan = planOf(view);
    const places = field.places();
    const size = Math.min(Math.max((12 * state.zoom) / Math.sqrt(places.length), 0.35), 1);
    const routes = routesFrom(state.node, plan);
    const links = plan.links.map((link) => svg("path", {
      class: routes.has(link) ? "link routed" : "link",
      d: arrow(places[link[0]], places[link[1]], 7 * size),
      "stroke-width": (0.4 + 3 * link[2]) * Math.sqrt(size),
      opacity: Math.min(0.3 + 7 * link[2], 1),
    }));
    const [idle, active, labels] = [[], [], []];
    places.forEach(([x, y], node) => {
      if (x < -MARGIN || x > SIDE + MARGIN || y < -MARGIN || y > field.height + MARGIN) return;
      const role = plan.role(node);
      const radius = { off: 2.5, dead: 4, relay: 4.5, point: 6 }[role];
      const quiet = role === "off" || role === "dead";
      const r = (quiet ? size : Math.max(size, 0.6)) * (radius ?? Math.sqrt(7 + 60 * plan.rates.get(node)));
      const shape = role === "point" ? { x: x - r, y: y - r, width: 2 * r, height: 2 * r } : { cx: x, cy: y, r };
      const mark = svg(role === "point" ? "rect" : "circle", { ...shape, class: role, "data-node": node });
      (quiet ? idle : active).push(mark);
      if (node === state.node) labels.unshift([node, x, y, r + 4]);
      else if (!quiet || !data.nodes[node].placed) labels.push([node, x, y, r + 1]);
    });
    const named = labels.filter(([node]) => labels.length <= LABELLED || node === state.node);
    const ids = written(named, plan.links, places);
    const chosen = places[state.node];
    const ring = chosen ? [svg("circle", { class: "ring", cx: chosen[0], cy: chosen[1], r: 4 + 8 * size })] : [];
    const layers = [idle, links, ids, active, ring, data.toScale ? scaleBar() : []];
    picture.replaceChildren(...layers.map((layer) => svg("g", {}, layer)));
    const counts = `${counted(plan.rates.size, "sensor")}, ${counted(plan.links.length, "link")}`;
    caption.textContent = `${plan.title}: ${plan.missing ? "no plan to show" : counts}`;
    picture.setAttribute("aria-label", caption.textContent);
  };
}

function chart(series) {
  const [width, height, left, top, foot] = [400, 140, 52, 8, 116];
  const scaled = series.values.map((value) =>
    value === null ? null : series.log ? Math.log10(Math.max(value, 1e-7)) : value);
  let [low, high] = span([...scaled.filter((value) => value !== null), ...(series.log ? [] : [0])]);
  if (series.log) [low, high] = low > high ? [0, 1] : [Math.floor(low), Math.floor(high) + 1];
  const [first, last] = span(data.steps.map((step) => step.at));
  const xs = data.steps.map(({ at }) => left + ((at - first) / (last - first || 1)) * (width - left - 8));
  const pieces = [[]]; // the curve breaks where there is no value
  scaled.forEach((value, k) => {
    if (value === null) pieces.push([]);
    if (value !== null) pieces.at(-1).push([xs[k], foot - ((value - low) / (high - low || 1)) * (foot - top)]);
  });
  const tick = (value) => String(Number(value.toPrecision(3)));
  const level = (value, y) =>
    svg("text", { x: left - 6, y, "text-anchor": "end" }, [series.log && Math.abs(value) > 3 ? `1e${value}` : tick(series.log ? 10 ** value : value)]);
  const below = (text, x, anchor) => svg("text", { x, y: height - 6, "text-anchor": anchor }, [text]);
  const now = svg("line", { class: "now", y1: top, y2: foot });
  const marks = pieces.flatMap((points) => points.length > 1
    ? [svg("polyline", { class: "curve", points: points.join(" ") })]
    : points.map(([cx, cy]) => svg("circle", { class: "dot", cx, cy, r: 3 })));
  const picture = svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": series.name }, [
    svg("path", { class: "frame", d: `M${left},${top}V${foot}H${width - 8}` }),
    ...[top, (top + foot) / 2].map((y) => svg("path", { class: "grid", d: `M${left},${y}H${width - 8}` })),
    level(high, top + 4), level(low, foot + 2),
    below(tick(first), left, "start"), below(data.axis, (left + width) / 2, "middle"),
    below(last < 100 ? tick(last) : Math.round(last).toLocaleString("en"), width - 8, "end"),
    ...marks, now,
  ]);
  picture.addEventListener("click", (event) => {
    const { x } = pointIn(picture, event);
    update({ step: nearest(xs.map((at) => Math.abs(at - x))) });
  });
  const value = html("b");
  byId("charts").append(html("figure", {}, [html("figcaption", {}, [`${series.name}: `, value]), picture]));

  return function draw() {
    fill(now, { x1: xs[state.step], x2: xs[state.step] }, []);
    value.textContent = series.values[state.step] ?? "none";
  };
}

function likeliestRoute(node, plan) {
  const route = [node];
  for (let links; (links = plan.hops.get(route.at(-1))); ) {
    const onward = links.filter((link) => !route.includes(link[1])).sort((a, b) => b[2] - a[2]);
    if (!onward.length) break;
    route.push(onward[0][1]);
  }
  return route.length > 1 ? route.map(nameOf).join(" → ") : null;
}

function drawDetails() {
  const { node } = state;
  const list = (title, facts) => [html("div", {}, [
    html("h2", {}, [title]),
    html("dl", {}, Object.entries(facts).flatMap(([label, value]) =>
      [html("dt", {}, [label]), html("dd", {}, [shown(value)])])),
  ])];
  const ends = (links, end) =>
    links.length ? links.map((link) => `${nameOf(link[end])} (${link[2]})`) : null;
  const parts = node === null ? [] : data.views.flatMap((view) => {
    const plan = planOf(view);
    const from = { "receives from": ends(plan.links.filter((link) => link[1] === node), 0) };
    if (node >= data.sensors) return list(plan.title, { role: "access point", ...from });
    return list(plan.title, {
      role: plan.role(node),
      rate: plan.rates.get(node) ?? 0,
      ...(plan.batteries && { battery: plan.batteries[node] }),
      "sends to": ends(plan.hops.get(node) ?? [], 1),
      ...from,
      "likeliest route": likeliestRoute(node, plan),
    });
  });
  if (node !== null) parts.unshift(...list(nameOf(node), data.nodes[node].facts));
  byId("details").replaceChildren(...parts);
}

// A row with one cell is a heading within the table.
function table({ title, rows, align, headed }) {
  const headings = headed ? rows[0] : [];
  const width = Math.max(...rows.map((row) => row.length));
  const line = ([name, ...cells]) => html("tr", {}, [
    html("th", cells.length ? { scope: "row" } : { colspan: width }, [name.replace?.(/^- /, "") ?? name]),
    ...Array.from({ length: cells.length && width - 1 }, (_, k) =>
      html("td", { "data-heading": headings[k + 1] ?? "" }, cells[k] ? [cells[k]] : [])),
  ]);
  return html("table", { class: align ?? "right" }, [
    ...(title ? [html("caption", {}, [title])] : []),
    ...(headed ? [html("thead", {}, [html("tr", {}, headings.map((text) => html("th", { scope: "col" }, [text])))])] : []),
    html("tbody", {}, rows.slice(headed ? 1 : 0).map(line)),
  ]);
}

function tableWithNotes(described) {
  const notes = described.notes.map((note) => html("p", { class: "notes" }, prose(note)));
  return html("section", described.rows[0].length > 5 ? { class: "wide" } : {}, [table(described), ...notes]);
}

function picture([title, caption, wide, narrow]) {
  const [large, small] = [wide, narrow].map((png) => `data:image/png;base64,${png}`);
  return html("figure", {}, [
    html("figcaption", {}, [html("h2", {}, [title]), html("p", { class: "notes" }, [caption])]),
    html("picture", {}, [
      html("source", { media: "(max-width: 640px)", srcset: `${small} 2x` }),
      html("img", { alt: title, src: large, srcset: `${large} 1.7x` }),
    ]),
  ]);
}

// A comparison's rows, by name. A click shows that row's plan.
function choicesView() {
  const [headings, ...rows] = data.choices;
  const buttons = rows.map(([name]) => html("button", { type: "button" }, [name]));
  const element = table({ headed: true, rows: [headings, ...rows.map((row, k) => [buttons[k], ...row.slice(1)])] });
  [...element.tBodies[0].rows].forEach((row, step) => row.addEventListener("click", () => {
    update({ step });
    byId("views").lastChild.scrollIntoView({ block: "nearest" });
  }));
  byId("views").prepend(fill(element, { id: "choices" }, []));
  return () => buttons.forEach((button, step) => button.setAttribute("aria-pressed", step === state.step));
}

function drawControls() {
  byId("routes").hidden = state.node === null;
  byId("chosen").value = state.node ?? "";
  byId("play").textContent = state.timer ? "Pause" : "Play";
  byId("slider").value = state.step;
  byId("step").textContent = data.steps[state.step]?.label ?? "";
  byId("slider").setAttribute("aria-valuetext", byId("step").textContent);
}

function pause() {
  clearInterval(state.timer);
  update({ timer: null });
}

function play() {
  const last = data.steps.length - 1;
  const timer = setInterval(() => (state.step < last ? update({ step: state.step + 1 }) : pause()), STEP_MS);
  update({ timer, step: state.step < last ? state.step : 0 });
}

const drawers = [
  ...data.views.map(networkView), ...(data.steps.length ? data.series.map(chart) : []),
  ...(data.choices.length ? [choicesView()] : []), drawDetails, drawControls,
];

function update(changes) {
  Object.assign(state, changes);
  for (const draw of drawers) draw();
}

for (const name of ["sentence", "message", "note"]) fill(byId(name), {}, prose(data[name]));
byId("about").textContent = `${data.title} · ${data.network}`;
fill(byId("figures"), {}, data.figures.map(([value, meaning]) =>
  html("div", {}, [html("dt", {}, prose(meaning)), html("dd", {}, [value])])));
fill(byId("tables"), {}, data.tables.map(tableWithNotes));
document.title = `distsel: ${data.title}`;
fill(byId("chosen"), {}, data.nodes.map(({ id }, value) => html("option", { value }, [id])));
fill(byId("pictures"), {}, data.pictures.map(picture));
fill(byId("slider"), { max: data.steps.length - 1, "aria-label": data.axis ?? "step" }, []);
byId("player").hidden = !data.steps.length;
byId("dead").hidden = !data.views[0].frames[0].batteries && !data.deaths.length;

byId("slider").addEventListener("input", ({ target }) => update({ step: Number(target.value) }));
byId("play").addEventListener("click", () => (state.timer ? pause() : play()));
byId("chosen").addEventListener("change", ({ target }) =>
  update({ node: target.value === "" ? null : Number(target.value) }));
byId("closer").addEventListener("click", () => update({ zoom: Math.min(2 * state.zoom, 256) }));
byId("further").addEventListener("click", () => update({ zoom: Math.max(state.zoom / 2, 1) }));
update({});
