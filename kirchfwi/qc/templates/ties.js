// The tie editor. `edits` holds the job keys of every well, and the server turns each drag into such keys.
const tracks = Object.assign(new Figure(one("#tracks")), { toolbar: false }), wavelets = new Figure(one("#wavelets"));
const editor = { well: 0, tool: "window", edits: null, earlier: [], changes: [] };
const NO_EDITS = { window_ms: null, shift_ms: null, pins: [], exclude_m: [], leave_out: false };

async function tieWith({ edits = editor.edits, drag = null, well = editor.well, undone = false }) {
  const found = await ask("tie", { well, edits, drag, width: Math.max(tracks.element.clientWidth, 300) });
  const changed = editor.edits && JSON.stringify(found.edits) !== JSON.stringify(editor.edits);
  if (changed && !undone) editor.earlier.push(editor.edits);
  if (changed) say(one("#saved"), "These edits are not saved.");
  editor.edits = found.edits;
  return found;
}

async function showTie() {
  const first = "Gathering the seismic at the wells. That is done once, and takes as long as the start of a run.";
  say(one("#tie-status"), editor.edits ? "Tying again…" : first);
  let found, refusal;
  try {
    for (const change of editor.changes.splice(0)) found = await tieWith(change());
  } catch (error) {
    refusal = error;
  }
  if (refusal || !found) found = await tieWith({});
  const rows = all("[data-well]");
  found.wells.forEach((well, k) => {
    all("td", rows[k].closest("tr"))[1].textContent = well.correlations;
    all("td", rows[k].closest("tbody")).at(-1).textContent = well.state;
  });
  press(rows, rows[editor.well]);
  one("#tie-name").textContent = rows[editor.well].textContent;
  one("#tie-remark").textContent = found.remark;
  one("#tie-warnings").replaceChildren(...found.warnings.map((line) => made("p", line, { className: "warning" })));
  listEdits();
  tracks.element.hidden = wavelets.element.hidden = !found.tracks;
  if (found.tracks) await Promise.all([tracks.show(found.tracks), wavelets.show(found.wavelets)]);
  if (refusal) throw refusal;
  say(one("#tie-status"), "");
}
const retie = oneAtATime(showTie, one("#tie-status"));

const made = (tag, textContent, properties = {}) => Object.assign(document.createElement(tag), { textContent }, properties);

// A change is worked out when its turn comes, from the edits as they then stand.
function change(request) {
  editor.changes.push(request);
  return retie();
}

function edit(keys) {
  const well = editor.well;
  return change(() => ({ edits: editor.edits.with(well, { ...editor.edits[well], ...keys }) }));
}

function listEdits() {
  const own = editor.edits[editor.well], items = [];
  const without = (key, k) => ({ [key]: own[key].toSpliced(k, 1) });
  if (own.window_ms) items.push([`Window ${own.window_ms.join(" to ")} ms`, { window_ms: null }]);
  if (own.shift_ms !== null) items.push([`Shift ${own.shift_ms} ms`, { shift_ms: null }]);
  own.pins.forEach(([depth, time], k) => items.push([`Pin ${depth} m to ${time} ms`, without("pins", k)]));
  own.exclude_m.forEach((ends, k) => items.push([`Leave out ${ends.join(" to ")} m`, without("exclude_m", k)]));
  one("#edits").replaceChildren(
    ...items.map(([text, keys]) => {
      const item = made("li", text);
      item.append(made("button", "remove", { className: "link", onclick: () => edit(keys) }));
      return item;
    }),
  );
  if (!editor.changes.length) one("#leave-out").checked = own.leave_out;
  one("#take-back").disabled = !editor.earlier.length;
  one("#start-over").disabled = !items.length && !own.leave_out;
  one("#save").disabled = false;
}

function chooseTool(button) {
  press(all("[data-tool]"), button);
  one("#tie-help").textContent = button.title;
  editor.tool = button.dataset.tool;
  tracks.tool = editor.tool === "zoom" && "zoom";
  tracks.draw();
}

function openTie(well) {
  editor.well = well;
  showOnly("ties");
  retie();
}

// Plotly's own drawing tools ignore short drags, and a shift of a few ms is one.
tracks.element.onpointerdown = (down) => {
  if (editor.tool === "zoom" || down.button || !tracks.element.data) return;
  const band = one("#band"), box = tracks.element.getBoundingClientRect();
  tracks.element.setPointerCapture(down.pointerId);
  const request = (event) => ({ tool: editor.tool, from_ms: tracks.pointAt(down)[1], to_ms: tracks.pointAt(event)[1] });
  tracks.element.onpointermove = (event) => {
    const { from_ms, to_ms } = request(event), top = Math.min(down.clientY, event.clientY);
    band.style.cssText = `left: ${box.left}px; width: ${box.width}px; top: ${top}px; height: ${Math.abs(event.clientY - down.clientY)}px`;
    band.textContent = `${from_ms.toFixed(0)} to ${to_ms.toFixed(0)} ms`;
    band.hidden = false;
  };
  tracks.element.onpointerup = tracks.element.onpointercancel = (event) => {
    tracks.element.onpointermove = tracks.element.onpointerup = tracks.element.onpointercancel = null;
    band.hidden = true;
    // A click is no edit, but a pin may well join two events at one time.
    const moved = Math.abs(event.clientY - down.clientY) + (editor.tool === "pin") * Math.abs(event.clientX - down.clientX);
    const asked = { well: editor.well, drag: request(event) };
    if (event.type === "pointerup" && moved >= 2) change(() => asked);
  };
};
for (const button of all("[data-tool]")) button.onclick = () => chooseTool(button);
for (const button of all("[data-well], [data-tie]")) button.onclick = () => openTie(Number(button.dataset.well ?? button.dataset.tie));
one("#show-ties").onclick = () => openTie(editor.well);
one("#leave-out").onchange = ({ target }) => editor.edits && edit({ leave_out: target.checked });
one("#start-over").onclick = () => edit(NO_EDITS);
one("#take-back").onclick = () => change(() => ({ edits: editor.earlier.pop(), undone: true }));
one("#save").onclick = async () => {
  await retie.done();
  try {
    const { path, command } = await ask("save", { edits: editor.edits });
    say(one("#saved"), `Saved as ${path}. To invert with it, run`);
    one("#saved").append(made("pre", command));
  } catch (error) {
    say(one("#saved"), error.message, "warning");
  }
};
chooseTool(one("[data-tool]"));
