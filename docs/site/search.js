// Mends Sphinx's search for this site: snippets of readable text, and a page that opens at its marked hit.
// deno-lint-ignore-file no-undef -- The linter does not know a browser's names, nor Sphinx's.

const NOT_PROSE = ".headerlink, script, style, noscript, details.hide > summary, .no-search";
const REDRAWN = ".cdn-figure, .math"; // A mark there would be lost, or would break a formula.
const PASSAGE = "p, li, tr, pre, h1, h2, h3, h4";
const SEARCHED_WORDS = "sphinx_highlight_terms"; // Where the search page leaves them.

/** The text that a snippet is cut from: that of the article, or of the section that a result links to. */
function readableText(source, anchor) {
  const page = new DOMParser().parseFromString(source, "text/html");
  const part = (anchor && page.getElementById(anchor.slice(1))) || page.querySelector("article.bd-article");
  for (const element of part.querySelectorAll(NOT_PROSE)) element.remove();
  for (const formula of part.querySelectorAll(".math")) formula.replaceWith("…"); // It is LaTeX until it is drawn.
  return part.textContent.replace(/\s+/g, " ");
}

function textsOf(article) {
  const walker = document.createTreeWalker(article, NodeFilter.SHOW_TEXT);
  const texts = [];
  while (walker.nextNode()) texts.push(walker.currentNode);
  return texts.filter((text) => !text.parentElement.closest(`${NOT_PROSE}, ${REDRAWN}`));
}

/** Sphinx's own marking fails in a live chart, and does not run on this theme's pages. Returns the marks. */
function mark(article, words) {
  const anyWord = new RegExp(`(${words.map((word) => word.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")).join("|")})`, "i");
  const marked = (textContent) =>
    Object.assign(document.createElement("span"), { className: "highlighted", textContent });
  for (const text of textsOf(article)) {
    const parts = text.data.split(anyWord); // Every second part is a hit.
    if (parts.length > 1) text.replaceWith(...parts.map((part, n) => n % 2 ? marked(part) : part));
  }
  return [...article.querySelectorAll("span.highlighted")];
}

/** The first mark in a passage that has the whole phrase, or else in one that has the most of its words. */
function bestOf(marks, words) {
  const score = (hit) => {
    const passage = (hit.closest(PASSAGE) ?? hit).textContent.toLowerCase().replace(/\s+/g, " ");
    return [...words, words.join(" ")].filter((wanted) => passage.includes(wanted)).length;
  };
  return marks.reduce((best, hit) => score(hit) > score(best) ? hit : best);
}

function showHits() {
  const words = localStorage.getItem(SEARCHED_WORDS)?.split(" ").filter(Boolean) ?? [];
  localStorage.removeItem(SEARCHED_WORDS);
  const marks = words.length ? mark(document.querySelector("article.bd-article"), words) : [];
  if (!marks.length || location.hash) return; // A result for a section opens at that section.
  const best = bestOf(marks, words);
  best.closest("details")?.setAttribute("open", "");
  best.scrollIntoView({ block: "center", behavior: "instant" });
}

Search.htmlToText = readableText;
// A page on disk may not read another, so its results have titles only.
if (location.protocol === "file:") DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = false;
if (!location.pathname.endsWith("/search.html")) addEventListener("load", showHits);
