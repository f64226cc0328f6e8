// Mends Sphinx's search for this site: snippets of readable text, and hits that are marked on the page.
// deno-lint-ignore-file no-undef -- The linter does not know a browser's names, nor Sphinx's.

const NOT_PROSE = ".headerlink, script, style, noscript, details.hide > summary, .no-search";

/** The text that a snippet is cut from: that of the article, or of the section that a result links to. */
function readableText(source, anchor) {
  const page = new DOMParser().parseFromString(source, "text/html");
  const part = (anchor && page.getElementById(anchor.slice(1))) || page.querySelector("article.bd-article");
  for (const element of part.querySelectorAll(NOT_PROSE)) element.remove();
  for (const formula of part.querySelectorAll(".math")) formula.replaceWith("…"); // It is LaTeX until it is drawn.
  return part.textContent.replace(/\s+/g, " ");
}

/** Sphinx marks hits only on pages without its search script, and the theme puts that on every page. */
function markHits() {
  // A mark inside a style sheet would break it, and a live figure redraws its own text.
  for (const element of document.querySelectorAll("script, style, .cdn-figure *")) element.classList.add("nohighlight");
  SphinxHighlight.highlightSearchWords();
}

Search.htmlToText = readableText;
// A page on disk may not read another, so its results have titles only.
if (location.protocol === "file:") DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = false;
if (!location.pathname.endsWith("/search.html")) addEventListener("load", markHits);
