// What the pages that have a server behind them share.

// Gives the answer's JSON, or throws an error that holds the server's explanation.
async function ask(route, content) {
  let answer;
  try {
    answer = await fetch(route, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(content) });
  } catch {
    throw new Error("The server has stopped. Run the command again: nothing that was saved is lost.");
  }
  if (!answer.ok) throw new Error(await answer.text());
  const found = answer.status === 204 ? {} : await answer.json();
  if (found.refused) throw new Error(found.refused);
  return found;
}

function say(element, text, kind = "lead") {
  element.className = kind;
  element.textContent = text;
}

function press(buttons, chosen) {
  for (const button of buttons) button.setAttribute("aria-pressed", button === chosen);
}

// The nth button with `data-tab` shows the nth element with the same `data-page`.
for (const button of all("[data-tab]")) {
  button.addEventListener("click", () => {
    const buttons = all(`[data-tab=${button.dataset.tab}]`);
    all(`[data-page=${button.dataset.tab}]`).forEach((page, k) => (page.hidden = buttons[k] !== button));
    press(buttons, button);
  });
}

// Wrap some work, so that calls which come while it waits are served by one run. A failure is shown in `status`.
function oneAtATime(work, status) {
  let last = Promise.resolve(), waiting = false;
  const begin = () => {
    waiting = false;
    say(status, "");
    return work().catch((error) => say(status, error.message, "warning"));
  };
  const call = () => {
    if (!waiting) last = last.then(begin);
    waiting = true;
    return last;
  };
  return Object.assign(call, { done: () => last });
}
