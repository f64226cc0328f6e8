// What a narrow screen needs: tables that scroll and say so, pictures at full size, and a drawer that closes.
// deno-lint-ignore-file no-undef -- The linter does not know a browser's names.

const NUMBER = /^[-+−]?\d.{0,23}$/s; // Also with its unit or its range, as in "66.7 (60 to 70)".
const LONG_TEXT = 40; // Letters.

/** A narrow screen would break a number over lines, and squeeze a sentence into a tall column. */
function keepReadable(cell) {
  const words = cell.textContent.trim();
  cell.classList.toggle("cdn-number", NUMBER.test(words));
  cell.classList.toggle("cdn-sentence", words.length > LONG_TEXT);
}

/** Says above a table when some of its columns are out of sight, and fades the edge where they are. */
function watchWidth(table) {
  const box = document.createElement("div");
  const hint = Object.assign(document.createElement("p"), { className: "cdn-scroll-hint", hidden: true });
  hint.textContent = "This table has more columns: scroll it sideways →";
  box.className = "cdn-scroll";
  table.replaceWith(hint, box);
  box.append(table);
  box.onscroll = () => box.classList.toggle("cdn-more", box.scrollLeft + box.clientWidth < box.scrollWidth - 2);
  const resizing = new ResizeObserver(() => {
    hint.hidden = box.scrollWidth <= box.clientWidth + 2;
    box.tabIndex = hint.hidden ? -1 : 0; // So that the keyboard can scroll it.
    box.onscroll();
  });
  resizing.observe(box);
  resizing.observe(table);
}

/** A phone would shrink the picture's file to fit the screen, which is hardly larger than on the page. */
function enlarge(event) {
  event.preventDefault();
  const { src, alt, naturalWidth } = event.currentTarget.querySelector("img");
  const dialog = Object.assign(document.createElement("dialog"), { className: "cdn-enlarged" });
  const textContent = naturalWidth > innerWidth ? "Drag to see the rest. Close ×" : "Close ×";
  dialog.append(
    Object.assign(document.createElement("button"), { textContent }),
    Object.assign(document.createElement("img"), { src, alt }),
  );
  dialog.onclick = () => dialog.close();
  dialog.onclose = () => dialog.remove();
  document.body.append(dialog);
  dialog.showModal();
}

/** A touch screen has no pointer to show that a picture can be enlarged. */
function offerFullSize(link) {
  link.onclick = enlarge;
  const textContent = "Tap the picture to enlarge it.";
  link.after(Object.assign(document.createElement("span"), { className: "cdn-tap-hint", textContent }));
}

document.querySelectorAll(".bd-article td:not(.cdn-figure *)").forEach(keepReadable);
document.querySelectorAll(".bd-article table:not(.cdn-figure *)").forEach(watchWidth);
document.querySelectorAll(".cdn-full-size").forEach(offerFullSize);
for (const drawer of document.querySelectorAll("dialog[id$='sidebar-modal']")) {
  drawer.addEventListener("click", ({ target }) => target.closest("a[href^='#']") && drawer.close());
}
