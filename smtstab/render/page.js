"use strict";

function makePlayer(element) {
  const frames = JSON.parse(element.dataset.frames);
  const nodes = element.querySelectorAll(".network g");
  const arrows = element.querySelectorAll(".network .arrow");
  const diagram = element.querySelector(".diagram");
  const rows = diagram.querySelectorAll("[data-row]");
  let current = 0;

  function show(k) {
    const frame = frames[k];
    rows[current].classList.remove("current");
    rows[k].classList.add("current");
    nodes.forEach((node, p) => {
      node.classList.toggle("mover", frame.movers.includes(p));
      node.classList.toggle("environment", frame.environment);
      node.querySelector("rect").setAttribute("fill", frame.fills[p]);
      node.querySelectorAll(".value").forEach((text, line) => {
        text.textContent = frame.values[p][line];
        text.classList.toggle("changed", frame.values[p][line] !== frames[current].values[p][line]);
      });
    });
    arrows.forEach((arrow, i) => arrow.classList.toggle("shown", frame.arrows.includes(i)));
    element.querySelector(".status").textContent = frame.status;
    element.querySelector(".channels").textContent = frame.channels;
    // Only the diagram scrolls, so that the network stays in view.
    const row = rows[k].getBoundingClientRect();
    const view = diagram.getBoundingClientRect();
    if (row.top < view.top + 40 || row.bottom > view.bottom - 20) {
      diagram.scrollTop += row.top - (view.top + view.bottom) / 2;
    }
    current = k;
  }

  function press(key) {
    const target = {
      ArrowRight: frames[current].following ?? current,
      ArrowLeft: Math.max(current - 1, 0),
      Home: 0,
      End: frames.length - 1,
    }[key];
    if (target !== undefined && target !== current) show(target);
    return target !== undefined;
  }

  element.querySelectorAll("button").forEach((button) => {
    button.addEventListener("click", () => press(button.dataset.key));
  });
  diagram.addEventListener("click", (event) => {
    const k = [...rows].findIndex((row) => {
      const box = row.getBoundingClientRect();
      return box.top <= event.clientY && event.clientY < box.bottom;
    });
    if (k >= 0) show(k);
  });
  show(0);
  return { element, press };
}

const players = [...document.querySelectorAll(".player")].map(makePlayer);

// The keys go to the trace that has the focus, or else to the first that is not scrolled past.
document.addEventListener("keydown", (event) => {
  if (event.altKey || event.ctrlKey || event.metaKey) return;
  const player =
    players.find(({ element }) => element.contains(document.activeElement)) ??
    players.find(({ element }) => element.getBoundingClientRect().bottom > 80);
  if (player?.press(event.key)) event.preventDefault();
});
