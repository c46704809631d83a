drawEmbedded();
const group = one("main").group ?? new Group();
const sliders = all(".step [type=range]"), boxes = all(".step [type=number]");

// Gives u P v, for a matrix of inner products.
const product = (u, matrix, v) => matrix.reduce((sum, row, i) => sum + u[i] * row.reduce((part, value, j) => part + value * v[j], 0), 0);

function follow() {
  const weights = [1, ...group.steps.map((step) => -step)];
  const share = Math.sqrt(Math.max(product(weights, run.products, weights), 0) / run.products[0][0]);
  one("#misfit").textContent = `Misfit ${(100 * share).toFixed(1)}%`;
  all("[data-match]").forEach((row, well) =>
    run.matches[well].forEach((products, k) => {
      const log = [1, 0, 0], model = [0, 1, group.steps[k]];
      const correlation = products && product(log, products, model) / Math.sqrt(products[0][0] * product(model, products, model));
      row.cells[k + 1].textContent = Number.isFinite(correlation) ? correlation.toFixed(2) : "–";
    }),
  );
  return Promise.all(group.figures.map((figure) => figure.sketch()));
}

function choose(steps, typedIn) {
  group.steps = steps;
  steps.forEach((step, k) => [sliders[k], boxes[k]].forEach((input) => input === typedIn || (input.value = step)));
  return follow();
}

async function send(action) {
  const buttons = all("aside > button:enabled");
  buttons.forEach((button) => (button.disabled = true));
  say(one("#status"), "Working. The page changes when the next update is ready.");
  try {
    await ask(action, { taken: run.taken, steps: group.steps });
    location.reload();
  } catch (error) {
    say(one("#status"), error.message, "warning");
    buttons.forEach((button) => (button.disabled = false));
  }
}

for (const inputs of [sliders, boxes]) {
  inputs.forEach((input, k) =>
    input.addEventListener("input", () => {
      if (Number.isFinite(input.valueAsNumber)) choose(group.steps.with(k, input.valueAsNumber), input);
    }),
  );
}
// When a slider is let go, the values under the cursor catch up too.
for (const input of [...sliders, ...boxes]) input.addEventListener("change", () => group.draw());
for (const button of all("[data-steps]")) button.onclick = () => choose(JSON.parse(button.dataset.steps)).then(() => group.draw());
for (const button of all("#accept, #undo")) button.onclick = () => send(button.id);
if (run.products) follow();
