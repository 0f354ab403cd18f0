// Some hosts would show a notebook as text, where the button should save it.
document.addEventListener("DOMContentLoaded", () => {
  document.querySelector("a.btn-download-source-button")?.setAttribute("download", "");
});

// On a phone, the drawer of contents would stay open over the section that was chosen.
document.addEventListener("click", ({ target }) => {
  if (target.closest(".bd-sidebar-secondary a")) document.getElementById("pst-secondary-sidebar-checkbox").checked = false;
});

// Typesetting and scroll hints move a link's target. Follow it, until the reader takes over.
let following = true;
for (const act of ["wheel", "pointerdown", "keydown"]) addEventListener(act, () => (following = false));

function followTarget() {
  const arrived = performance.getEntriesByType("navigation")[0].type === "navigate"; // not by Back or Reload
  if (following && arrived) document.querySelector("article :target")?.scrollIntoView({ behavior: "instant" });
}

function afterTypesetting(action) {
  window.addEventListener("load", () => window.MathJax?.startup?.promise?.then(action));
}

// A phone hides its scroll bars, so say so when a table, formula or listing is cut off.
const scrollHints = new Map();

function showScrollHint(block, cutOff) {
  if (cutOff && !scrollHints.has(block)) {
    const hint = document.createElement("div");
    hint.className = "scroll-hint";
    hint.textContent = "scroll sideways →";
    hint.setAttribute("aria-hidden", "true");
    block.before(hint);
    scrollHints.set(block, hint);
  }
  if (scrollHints.has(block)) scrollHints.get(block).hidden = !cutOff;
}

document.addEventListener("DOMContentLoaded", () => {
  const blocks = document.querySelectorAll("article :is(.sd-table, table.table, div.math, pre)");

  function update(block) {
    // A formula scrolls either in its block or in the box that MathJax draws inside it.
    const boxes = [block, ...block.querySelectorAll(":scope > mjx-container")];
    showScrollHint(block, boxes.some((box) => box.scrollWidth > box.clientWidth + 1));
    // A narrow first column stays in view, so that the rows keep their names.
    block.classList.toggle("named-rows", block.querySelector("tr > *")?.offsetWidth < block.clientWidth / 2);
  }

  // A block changes size when the window does, when it is unfolded, and when it is typeset.
  const observer = new ResizeObserver((changes) =>
    requestAnimationFrame(() => {
      changes.forEach((change) => update(change.target));
      followTarget();
    }),
  );
  blocks.forEach((block) => observer.observe(block));
  afterTypesetting(() => blocks.forEach(update));
});

// MathJax 3 draws an inline formula as one box. A line may break on either side of that box, even
// before a comma, but never within it, however long it is.
afterTypesetting(() => {
  const article = document.querySelector("article");

  // The characters that touch a formula on one side, even from outside its bold or italics.
  function takeTouching(node, side, pattern) {
    while (!node[side] && node.parentNode.matches("strong, em")) node = node.parentNode;
    const text = node[side];
    if (text?.nodeType !== Node.TEXT_NODE) return "";
    const [touching] = text.data.match(pattern);
    text.data = text.data.replace(pattern, "");
    return touching;
  }

  function withPunctuation(math) {
    const before = takeTouching(math, "previousSibling", /\S*$/);
    const after = takeTouching(math, "nextSibling", /^\S*/);
    const formula = document.createElement("span");
    formula.className = "formula";
    math.replaceWith(formula);
    formula.append(before, math, after);
    return formula;
  }

  // After a relation or a binary operator, which has a wide space on both sides, and outside
  // brackets. MathJax names each symbol by its code point.
  function allowBreaks(formula) {
    const spaced = ":is([space='3'], [space='4'])";
    let depth = 0;
    for (const part of formula.querySelectorAll("mjx-math > *")) {
      depth += part.querySelectorAll(".mjx-c28, .mjx-c5B, .mjx-c7B").length;
      depth -= part.querySelectorAll(".mjx-c29, .mjx-c5D, .mjx-c7D").length;
      const isSign = part.matches(`mjx-mo${spaced}`) && part.nextElementSibling?.matches(spaced);
      if (isSign && depth === 0) part.after(document.createElement("formula-break"));
    }
  }

  function isTooWide(formula) {
    let block = formula.parentElement;
    while (getComputedStyle(block).display === "inline") block = block.parentElement;
    const { paddingLeft, paddingRight } = getComputedStyle(block);
    const room = block.clientWidth - parseFloat(paddingLeft) - parseFloat(paddingRight);
    return formula.getBoundingClientRect().width > room + 1;
  }

  // A formula stays whole if a line can hold it. If not it wraps, and failing that it scrolls.
  function fit() {
    formulas.forEach((formula) => formula.classList.remove("wraps", "scrolls"));
    const long = formulas.filter(isTooWide);
    long.forEach(allowBreaks);
    long.forEach((formula) => formula.classList.add("wraps"));
    long.filter(isTooWide).forEach((formula) => formula.classList.replace("wraps", "scrolls"));
    formulas.forEach((formula) => showScrollHint(formula, formula.matches(".scrolls")));
    followTarget();
  }

  const formulas = [...article.querySelectorAll("span.math")].map(withPunctuation);
  fit();
  // The article changes size when the window does, and when a solution is unfolded.
  new ResizeObserver(() => requestAnimationFrame(fit)).observe(article);
});
