// Every page works without this. It keeps Stop and the progress up to date without a reload.
"use strict";
const live = document.getElementById("live");
const bar = document.querySelector("progress");
const said = document.getElementById("said");

function say(text) {
  if (said && said.textContent !== text) said.textContent = text;
}

async function look() {
  const late = new AbortController();
  setTimeout(() => late.abort(), 4000);
  try {
    const state = await (await fetch(live.dataset.state, { signal: late.signal })).json();
    if (bar && !state.running) return location.replace(bar.dataset.then);
    live.hidden = !state.running;
    if (bar) {
      bar.value = state.percent;
      document.querySelector("h1").textContent = state.title;
      say(state.said);
    }
  } catch {
    say("Out of reach of the computer, so Stop will not work. Keep clear: the scan may be running.");
  }
  setTimeout(look, bar ? 300 : 1500);
}
look();

const files = document.querySelector("input[type=file]");
files?.addEventListener("change", () => {
  const bytes = [...files.files].reduce((sum, file) => sum + file.size, 0);
  const limits = document.getElementById("limits").textContent;
  files.setCustomValidity(bytes > files.dataset.most ? limits : "");
});
