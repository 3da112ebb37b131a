// Shows the SVG that Python draws, with tooltips, and sends back which switch was clicked or pressed.

function render({ model, el }) {
  el.classList.add("reltoolkit-diagram");
  el.innerHTML = '<div class="sheet"></div><div class="tip" role="tooltip" hidden></div><div role="status"></div>';
  const [sheet, tip, status] = el.children;
  let tipped = null; // the part that the tooltip is about

  function draw() {
    const template = document.createElement("template");
    template.innerHTML = model.get("svg");
    const fresh = template.content.firstElementChild;
    const shown = sheet.firstElementChild;
    if (!fresh) return;
    if (shown) {
      // The parts stay and only their contents change, so that the focus and the scrolling are kept.
      [...fresh.children].forEach((part, k) => {
        for (const { name, value } of part.attributes) shown.children[k].setAttribute(name, value);
        shown.children[k].replaceChildren(...part.childNodes);
      });
      shown.setAttribute("aria-label", fresh.getAttribute("aria-label"));
      status.textContent = fresh.getAttribute("aria-label");
    } else {
      fresh.style.width = `${100 * model.get("zoom")}%`;
      sheet.append(fresh);
    }
    if (tipped) tip.textContent = tipped.getAttribute("aria-label");
  }

  function showTip(part, x, y) {
    tipped = part;
    tip.hidden = !part;
    if (!part) return;
    tip.textContent = part.getAttribute("aria-label");
    const frame = el.getBoundingClientRect();
    const below = y - frame.top + 18;
    tip.style.left = `${Math.max(0, Math.min(x - frame.left + 12, frame.width - tip.offsetWidth))}px`;
    tip.style.top = `${below + tip.offsetHeight < frame.height ? below : below - 32 - tip.offsetHeight}px`;
  }

  function flip(event) {
    const part = event.target.closest("[data-switch]");
    if (part) model.send({ switch: Number(part.dataset.switch) });
  }

  sheet.addEventListener("click", flip);
  sheet.addEventListener("keydown", (event) => {
    if (event.key === "Escape") showTip(null);
    // Shift+Enter and the like remain the notebook's.
    if (!["Enter", " "].includes(event.key) || event.shiftKey || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    event.stopPropagation();
    if (!event.repeat) flip(event);
  });
  sheet.addEventListener("pointermove", (e) => showTip(e.target.closest("g[tabindex]"), e.clientX, e.clientY));
  sheet.addEventListener("pointerleave", () => showTip(null));
  sheet.addEventListener("focusout", () => showTip(null));
  sheet.addEventListener("focusin", ({ target }) => {
    if (!target.matches("g:focus-visible")) return;
    const box = target.getBoundingClientRect();
    showTip(target, box.left + box.width / 2, box.top + box.height / 2);
  });

  model.on("change:svg", draw);
  draw();
  return () => model.off("change:svg", draw);
}

export default { render };
