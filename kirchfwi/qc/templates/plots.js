// Draws the figures of qc/drawing/figures.py with Plotly, and links their zoom. Every page shares it.
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const one = (selector) => document.querySelector(selector);
const NO_VALUE = 65535;

async function unpackedArray({ packed, shape, least, step }) {
  const text = atob(packed), deflated = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) deflated[i] = text.charCodeAt(i);
  const stream = new Response(deflated).body.pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer()), values = new Float64Array(bytes.length / 2);
  for (let i = 0; i < values.length; i++) {
    const number = bytes[i] + 256 * bytes[values.length + i];
    values[i] = number === NO_VALUE ? NaN : least + step * number;
  }
  return shape.length === 1 ? values : inRows(values, shape[0]);
}

function inRows(values, count) {
  const size = values.length / count;
  return Array.from({ length: count }, (_, row) => values.subarray(row * size, (row + 1) * size));
}

async function unpacked(node) {
  if (node === null || typeof node !== "object") return node;
  if (node.packed) return unpackedArray(node);
  await Promise.all(Object.keys(node).map(async (key) => (node[key] = await unpacked(node[key]))));
  return node;
}

// The operator is linear, so a trace at any step lengths is a sum of what the page already holds.
function stepped({ live, ...trace }, steps) {
  if (!live) return trace;
  const start = trace[live.key], [vp, vs, rho] = live.changes;
  const flat = live.key === "z" ? new Float64Array(start[0].buffer) : start;
  const values = flat.map((value, i) => {
    const change = steps[0] * vp[i] + steps[1] * vs[i] + steps[2] * rho[i];
    return live.relative ? value * Math.exp(change) : value + change;
  });
  return { ...trace, [live.key]: live.key === "z" ? inRows(values, start.length) : values };
}

function painted({ z, zmin, zmax, colorscale }) {
  const context = document.createElement("canvas").getContext("2d", { willReadFrequently: true });
  const ramp = (context.fillStyle = context.createLinearGradient(0, 0, 256, 0));
  for (const stop of colorscale) ramp.addColorStop(...stop);
  context.fillRect(0, 0, 256, 1);
  const colours = new Uint32Array(context.getImageData(0, 0, 256, 1).data.buffer), values = new Float64Array(z[0].buffer);
  const image = new ImageData(z[0].length, z.length), pixels = new Uint32Array(image.data.buffer), gain = 256 / (zmax - zmin);
  values.forEach((value, i) => (pixels[i] = Number.isNaN(value) ? 0 : colours[Math.min(Math.max((value - zmin) * gain, 0), 255) | 0]));
  Object.assign(context.canvas, { width: image.width, height: image.height });
  context.putImageData(image, 0, 0);
  return context.canvas.toDataURL();
}

// Figures that zoom together. `ranges` holds the zoom by an axis's link, so it outlasts a change of line.
class Group {
  ranges = new Map();
  figures = [];
  steps = [1, 1, 1];

  draw() {
    return Promise.all(this.figures.map((figure) => figure.draw()));
  }

  reset() {
    this.ranges.clear();
    return this.draw();
  }
}

class Figure {
  // Called with a shape that was drawn in one of Plotly's drawing modes, and with the point under the cursor.
  onShape = () => {};
  onHover = () => {};
  tool = "zoom";
  toolbar = true;

  constructor(element, group = new Group()) {
    Object.assign(this, { element, group, drawing: Promise.resolve() });
    element.figure = this;
    group.figures.push(this);
    // A hidden figure has no size, and is drawn when it gets one.
    new ResizeObserver(() => this.size !== this.measured() && this.draw()).observe(element);
  }

  measured() {
    return `${this.element.clientWidth} by ${this.element.clientHeight}`;
  }

  show(figure) {
    this.source = figure;
    this.content = null;
    return this.draw();
  }

  // Follow a slider. Plotly takes a tenth of a second to lay a figure out, so only its pictures are painted anew.
  async sketch() {
    const images = all(".hm image", this.element);
    const traces = (await this.content)?.data.filter((trace) => trace.type === "heatmap") ?? [];
    if (!traces.length || traces.length !== images.length || !this.element.clientWidth) return this.draw();
    traces.forEach((trace, k) => trace.live && images[k].setAttribute("href", painted(stepped(trace, this.group.steps))));
  }

  // Zoom the first plot, and all that is linked to it. An axis with no range shows all.
  zoomTo(across, down) {
    this.group.ranges.clear();
    if (across) this.group.ranges.set(this.source.links.xaxis, across);
    if (down) this.group.ranges.set(this.source.links.yaxis, down);
    return this.group.draw();
  }

  // Give the values of the first plot's axes at a mouse event.
  pointAt({ clientX, clientY }) {
    const box = this.element.querySelector(".nsewdrag").getBoundingClientRect(), { xaxis, yaxis } = this.element.layout;
    const along = ([first, last], share) => first + share * (last - first);
    return [along(xaxis.range, (clientX - box.left) / box.width), along(yaxis.range, (box.bottom - clientY) / box.height)];
  }

  // Requests that come while one waits are served by it, so a slider never builds up a queue.
  draw() {
    if (!this.waiting) this.drawing = this.drawing.catch(reportError).then(() => this.#drawNow());
    this.waiting = true;
    return this.drawing;
  }

  async #drawNow() {
    await new Promise((resolve) => setTimeout(resolve));
    this.waiting = false;
    const { element, group, source } = this;
    this.size = this.measured();
    if (!source || !element.clientWidth) return;
    const content = await (this.content ??= unpacked(source)), layout = structuredClone(content.layout);
    for (const [axis, link] of Object.entries(content.links)) {
      if (group.ranges.has(link)) layout[axis].range = [...group.ranges.get(link)];
    }
    Object.assign(layout, {
      width: element.clientWidth,
      height: element.clientHeight,
      font: { family: getComputedStyle(element).fontFamily, size: 11, color: "#5d6874" },
      dragmode: this.tool,
      newshape: { line: { color: "#1c2530", width: 2 } },
      hoverlabel: { bgcolor: "white", font: { color: "#1c2530" } },
    });
    const reset = { name: "Show all", icon: Plotly.Icons.home, click: () => group.reset() };
    const config = { displaylogo: false, doubleClick: false, showTips: false, typesetMath: false };
    Object.assign(config, { modeBarButtons: [["zoom2d", "pan2d", reset, "toImage"]], showAxisDragHandles: false });
    if (!this.toolbar) config.displayModeBar = false;
    const first = !element.data;
    await Plotly.react(element, content.data.map((trace) => stepped(trace, group.steps)), layout, (this.config ??= config));
    if (first) this.#listen();
    element.dataset.drawn = Number(element.dataset.drawn ?? 0) + 1;
  }

  #listen() {
    const { element, group } = this;
    element.on("plotly_doubleclick", () => group.reset());
    element.on("plotly_hover", (event) => this.onHover(event.xvals?.[0], event.yvals?.[0]));
    element.on("plotly_relayout", (change) => {
      if (change.dragmode) this.tool = change.dragmode;
      if (change.shapes) return this.onShape(change.shapes.at(-1));
      const axes = Object.keys(change).filter((key) => key.includes(".range")).map((key) => key.split(".")[0]);
      for (const axis of axes) group.ranges.set(this.source.links[axis], element.layout[axis].range);
      if (axes.length) group.draw();
    });
  }
}

// Draw the figures that the page came with. Those inside one element with `data-group` zoom together.
function drawEmbedded() {
  for (const element of all(".figure[data-source]")) {
    const holder = element.closest("[data-group]") ?? element;
    new Figure(element, (holder.group ??= new Group())).show(JSON.parse(element.nextElementSibling.textContent));
  }
}
