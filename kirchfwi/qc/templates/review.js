const all = (selector) => [...document.querySelectorAll(selector)];
const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
const steps = [1, 1, 1];
const sliders = all(".step [type=range]"), boxes = all(".step [type=number]");

function paint(canvas) {
  const picture = run.pictures[canvas.dataset.picture];
  const size = canvas.width * canvas.height, context = canvas.getContext("2d");
  if (picture.image && picture.values.length === size) return;
  if (!picture.image) {
    const palette = bytes(picture.palette), colours = new Uint8Array(1024);
    for (let i = 0; i < 256; i++) colours.set([...palette.subarray(3 * i, 3 * i + 3), 255], 4 * i);
    picture.colours = new Uint32Array(colours.buffer);
    picture.values = new Int16Array(bytes(picture.layers).buffer);
    picture.image = context.createImageData(canvas.width, canvas.height);
  }
  const { values, colours, image } = picture, pixels = new Uint32Array(image.data.buffer), [vp, vs, rho] = steps;
  for (let i = 0; i < size; i++) {
    let value = values[i];
    if (values.length > size) value += vp * values[size + i] + vs * values[2 * size + i] + rho * values[3 * size + i];
    pixels[i] = colours[values[i] === blank ? levels : Math.min(Math.max(value / parts, 0), levels - 1) | 0];
  }
  context.putImageData(image, 0, 0);
}

function trace(path) {
  const { across, down, change, first, last } = run.curves[path.dataset.curve];
  const points = across.map((value, i) => {
    const moved = value * Math.exp(steps.reduce((sum, step, k) => sum + step * change[k][i], 0));
    return `${Math.round((run.side * (moved - first)) / (last - first))},${Math.round(run.side * down[i])}`;
  });
  path.setAttribute("d", `M${points.join(" ")}`);
}

function draw() {
  all(".view:not([hidden]) canvas").forEach(paint);
  all("path[data-curve]").forEach(trace);
  const weights = [1, ...steps.map((step) => -step)];
  let energy = 0;
  weights.forEach((left, i) => weights.forEach((right, j) => (energy += left * run.products[i][j] * right)));
  const share = Math.sqrt(Math.max(energy, 0) / run.products[0][0]);
  document.getElementById("misfit").textContent = `Misfit ${(100 * share).toFixed(1)}%`;
}

function choose(chosen, typedIn) {
  chosen.forEach((step, k) => {
    steps[k] = step;
    for (const input of [sliders[k], boxes[k]]) if (input !== typedIn) input.value = step;
  });
  draw();
}

async function send(action) {
  const status = document.getElementById("status"), buttons = all("aside > button:enabled");
  buttons.forEach((button) => (button.disabled = true));
  status.className = "lead";
  status.textContent = "Working. The page changes when the next update is ready.";
  try {
    const body = JSON.stringify({ taken: run.taken, steps });
    const answer = await fetch(action, { method: "POST", headers: { "Content-Type": "application/json" }, body });
    if (answer.ok) return location.reload();
    status.textContent = await answer.text();
  } catch {
    status.textContent = "The server has stopped. Run kirchfwi review again: no choice is lost.";
  }
  status.className = "warning";
  buttons.forEach((button) => (button.disabled = false));
}

for (const inputs of [sliders, boxes]) {
  inputs.forEach((input, k) =>
    input.addEventListener("input", () => {
      if (Number.isFinite(input.valueAsNumber)) choose(steps.map((step, i) => (i === k ? input.valueAsNumber : step)), input);
    }),
  );
}
for (const button of all("[data-steps]")) button.onclick = () => choose(JSON.parse(button.dataset.steps));
for (const button of all("#accept, #undo")) button.onclick = () => send(button.id);
all("[data-view]").forEach((button, chosen, buttons) => {
  button.onclick = () => {
    all(".view").forEach((view, k) => (view.hidden = k !== chosen));
    buttons.forEach((other) => other.setAttribute("aria-pressed", other === button));
    draw();
  };
});
if (run.products) draw();
