// The sections, the crossplot and the base map.
const sections = new Figure(one("#sections")), crossplot = new Figure(one("#crossplot"));
const baseMap = one("#map") && Object.assign(new Figure(one("#map")), { toolbar: false, tool: false });
const panels = all(".panel").map((panel) => ({ panel, layer: all("select", panel)[0], ends: all("input", panel), auto: all("button", panel)[0] }));
// `limits` keeps each layer's colours from one line to the next. A slice spans less, so it has none until they are typed.
const view = { kind: "inline", near: null, limits: new Map(), polygon: [], marked: null };
const isMap = () => view.kind === "time" || view.kind === "horizon";
const limitsKey = (layer) => `${run.alike[layer]} ${isMap()}`;
const figures = (value, digits = 4) => Number(value.toPrecision(digits));

function request(shown) {
  const crossing = !one("#crossing").hidden;
  return {
    place: { kind: view.kind, index: run.indices[view.kind], offset_ms: one("#offset")?.valueAsNumber || 0, near: view.near },
    panels: shown.map(({ layer }) => ({ layer: layer.value, limits: view.limits.get(limitsKey(layer.value)) ?? null })),
    depth: one("#depth").checked,
    wells: one("#wells").checked,
    horizons: one("#horizons").checked,
    marked_ms: view.marked,
    crossplot: crossing ? { across: one("#across").value, up: one("#up").value, polygon: view.polygon } : null,
    width: Math.max(sections.element.clientWidth, 300),
  };
}

async function showScreen() {
  const shown = panels.filter(({ panel, layer }) => layer.value && !panel.hidden), asked = request(shown), kind = view.kind;
  const keys = shown.map(({ layer }) => limitsKey(layer.value)), kept = !isMap();
  view.near = null;
  for (const { panel, layer } of panels) panel.classList.toggle("empty", !layer.value);
  const found = await ask("screen", asked);
  if (asked.place.near) run.indices[kind] = found.index;
  shown.forEach(({ ends }, k) => {
    const limits = found.limits[k];
    if (limits && kept && !asked.panels[k].limits && !view.limits.has(keys[k])) view.limits.set(keys[k], limits);
    ends.forEach((input, end) => {
      input.disabled = !limits;
      if (input !== document.activeElement) input.value = limits ? figures(limits[end], 3) : "";
    });
  });
  one("#cut").textContent = found.name;
  one("#cursor").textContent = "Point for values, drag to zoom, and double-click to go back.";
  one("#chosen").textContent =
    "chosen" in found ? `${(100 * found.chosen).toFixed(1)}% of the samples shown lie inside the polygon.` : "Drag around some points to light them up on the section.";
  if (baseMap) showPlace();
  await Promise.all([sections.show(found.sections), found.crossplot && crossplot.show(found.crossplot), baseMap?.show(found.map)]);
}
const refresh = oneAtATime(showScreen, one("#status"));

function showPlace() {
  const numbers = run.numbers[view.kind], index = run.indices[view.kind];
  one("#kind").value = view.kind;
  one("#number").hidden = one("#index").hidden = !numbers;
  one("#along").hidden = view.kind !== "horizon";
  one("#depth").disabled = isMap();
  if (!numbers) return;
  const step = Math.abs(figures((numbers[1] ?? numbers[0] + 1) - numbers[0]));
  Object.assign(one("#number"), { min: Math.min(numbers[0], numbers.at(-1)), step, value: numbers[index] });
  Object.assign(one("#index"), { max: numbers.length - 1, value: index });
}

function go(kind, index = run.indices[kind]) {
  view.kind = kind;
  run.indices[kind] = index;
  view.marked = null;
  if (baseMap) showPlace();
  return refresh();
}

function showOnly(name) {
  press(all("#screens button"), one(`#show-${name}`));
  for (const main of all("main")) main.hidden = (main.id === "exploring") === (name === "ties");
  if (one("#placing")) one("#placing").hidden = name === "ties";
  if (one("#editing")) one("#editing").hidden = name !== "ties";
  one("#crossing").hidden = name !== "crossplot";
  panels.slice(1).forEach(({ panel }) => (panel.hidden = name === "crossplot"));
}

// Every panel's value under the cursor, and that of a well's strip.
sections.onHover = (x, y) => {
  const { data, layout } = sections.element, parts = [];
  for (const trace of data.filter((trace) => trace.meta?.name)) {
    const value = trace.z[Math.round((y - trace.y0) / trace.dy)]?.[Math.round((x - trace.x0) / trace.dx)];
    const { name, unit, classes } = trace.meta;
    if (Number.isFinite(value)) parts.push(`${name}: ${classes[Math.round(value) - 1] ?? `${figures(value)} ${unit}`}`.trim());
  }
  if (parts.length) one("#cursor").textContent = [`${layout.xaxis.title.text} ${figures(x, 5)}`, `${layout.yaxis.title.text} ${figures(y)}`, ...parts].join("  ·  ");
};

crossplot.tool = "drawclosedpath";
crossplot.onShape = ({ path }) => {
  view.polygon = path.slice(1, -1).split("L").map((corner) => corner.split(",").map(Number));
  refresh();
};
for (const [id, tool] of [["#draw", "drawclosedpath"], ["#look", "zoom"]]) {
  one(id).onclick = () => {
    press(all("#draw, #look"), one(id));
    crossplot.tool = tool;
    crossplot.draw();
  };
}
one("#clear").onclick = one("#across").onchange = one("#up").onchange = () => {
  view.polygon = [];
  refresh();
};

panels.forEach(({ layer, ends, auto }, k) => {
  layer.value = run.shown[k];
  layer.onchange = refresh;
  auto.onclick = () => {
    view.limits.delete(limitsKey(layer.value));
    refresh();
  };
  for (const input of ends) {
    input.onchange = () => {
      const [low, high] = ends.map((end) => end.valueAsNumber);
      if (!(low < high)) return say(one("#status"), "The lowest colour needs a value below that of the highest.", "warning");
      view.limits.set(limitsKey(layer.value), [low, high]);
      refresh();
    };
  }
});
for (const box of all("#depth, #wells, #horizons")) box.onchange = refresh;
for (const name of ["sections", "crossplot"]) {
  one(`#show-${name}`).onclick = () => {
    showOnly(name);
    refresh();
  };
}

if (baseMap) {
  one("#kind").onchange = () => go(one("#kind").value);
  one("#index").oninput = () => go(view.kind, one("#index").valueAsNumber);
  one("#number").onchange = () => {
    const apart = run.numbers[view.kind].map((number) => Math.abs(number - one("#number").valueAsNumber));
    if (!Number.isNaN(apart[0])) go(view.kind, apart.indexOf(Math.min(...apart)));
  };
  one("#horizon").onchange = one("#offset").onchange = () => go("horizon", one("#horizon").selectedIndex);
  baseMap.element.addEventListener("click", (event) => {
    view.near = baseMap.pointAt(event);
    go(view.kind === "crossline" ? "crossline" : "inline");
  });
}

for (const button of all("[data-finding]")) {
  button.onclick = async () => {
    const place = run.places[button.dataset.finding];
    const layers = place.layers?.every((layer) => layer in run.alike) ? place.layers : ["vp", "vpvs"];
    panels.forEach(({ layer }, k) => (layer.value = layers[k] ?? ""));
    one("#depth").checked = false;
    one("#wells").checked = true;
    showOnly("sections");
    view.kind = "inline";
    run.indices.inline = place.index;
    view.marked = place.marked_ms;
    await refresh();
    sections.zoomTo(place.across, place.down);
  };
}

one("#across").value = "ip";
one("#up").value = "vpvs";
refresh();
