// The search page. tools/book_extension/search.py builds the index that it reads.
(() => {
  const AT_A_TIME = 10;
  const OPTIONS = {
    basePath: "pagefind/",
    noWorker: true, // a worker would not see the packed files
    excerptLength: 36,
    ranking: { pageLength: 0.4, metaWeights: { title: 5, terms: 4, exercise: 1, page: 0.5, code: 0.2 } },
  };
  const ASKING = "which|what|how|why|when|where|should|can|could|do|does|is|are";
  const QUESTION = new RegExp(`^\\s*(${ASKING})\\s+\\S|\\?\\s*$`, "i");
  // The words of a question that say nothing of its subject.
  const FILLER = new RegExp(
    `(?<![\\p{L}-])(${ASKING}|i|my|we|you|it|an?|the|to|of|for|in|on|with|use|get|need|simulate(?= an? )|mean(?=\\W*$))(?![\\p{L}-])|\\?`,
    "giu",
  );
  const input = document.querySelector(".bd-search-container input");
  const [status, list, more] = ["status", "passages", "more"].map((id) => document.getElementById(`search-${id}`));

  function element(tag, properties, ...children) {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  }

  // A page that is opened as a file may not fetch, so it gets the whole index as one script.
  async function importFromDisk() {
    await new Promise((onload, onerror) =>
      document.head.append(element("script", { src: "pagefind/packed.js", onload, onerror })),
    );
    const packed = (name) => `data:text/javascript;base64,${window.packedPagefind[name]}`;
    const fetchData = window.fetch.bind(window);
    window.fetch = (url) => fetchData(packed(url.replace(/^pagefind\/|\?.*/g, "")));
    return import(packed("pagefind.js"));
  }

  // Pagefind goes on without a part of the index that it cannot get, and so would find nothing.
  let incomplete = false;

  function noticeFailures() {
    const fetchPart = window.fetch.bind(window);
    window.fetch = async (url) => {
      const response = await fetchPart(url).catch(() => Response.error());
      incomplete ||= !response.ok;
      return response;
    };
  }

  async function load() {
    const address = new URL("pagefind/pagefind.js", location.href);
    const pagefind = await (address.protocol === "file:" ? importFromDisk() : import(address));
    noticeFailures();
    await pagefind.options(OPTIONS);
    return pagefind;
  }

  // Pagefind would run "symmetric=True" or "time-varying" into one word. It indexes the parts too,
  // but not a single letter, as in "A-stability". A phrase in quotes is matched as it was written.
  function asWords(query) {
    if (/^\s*".+"\s*$/.test(query)) return query;
    return query
      .replace(/['’]s\b/gi, "")
      .replace(/(?<=\p{L}{2})\p{Pd}(?=\p{L}{2})|[=+*/<>,;:()[\]{}`]/gu, " ");
  }

  // Pagefind shortens an unknown word until it matches, so that "Kalman" would find every k.
  // A word is known if it is begun in the best results, or if its stem is in the book: "dying".
  async function knowsEveryWord(pagefind, results, query) {
    const plain = (text) => text.toLowerCase().normalize("NFD").replace(/[\p{M}'’]/gu, "");
    const best = await Promise.all(results.slice(0, AT_A_TIME).map((result) => result.data()));
    const text = plain(best.flatMap(({ content, meta }) => [content, ...Object.values(meta)]).join(" "));
    const unseen = (plain(query).match(/[a-z]{3,}/g) ?? []).filter((word) => !text.includes(word.slice(0, 4)));
    const exact = await Promise.all(unseen.map((word) => pagefind.search(`"${word}"`)));
    return exact.every((found) => found.results.length);
  }

  // Pagefind needs every word, and a question may hold one that its answer does not.
  async function withOneWordFewer(pagefind, words) {
    const searches = await Promise.all(words.map((_, k) => pagefind.search(words.toSpliced(k, 1).join(" "))));
    return searches.flatMap(({ results }) => results).sort((one, other) => other.score - one.score);
  }

  // "Theorem 4" leads first to the theorem, and then to the passages that cite it. So does a title.
  async function find(query) {
    const pagefind = await loaded;
    const name = query.toLowerCase().normalize("NFD").replace(/s\b|[^\w.]|\.\s*$/g, "");
    const named = name ? (await pagefind.search(null, { filters: { name } })).results : [];
    const isQuestion = QUESTION.test(query);
    const words = asWords(isQuestion ? query.replace(FILLER, " ") : query);
    let { results } = await pagefind.search(words);
    if (!(await knowsEveryWord(pagefind, results, words))) return named;
    if (isQuestion && !results.length) results = await withOneWordFewer(pagefind, words.trim().split(/\s+/));
    return [...new Map([...named, ...results].map((result) => [result.id, result])).values()];
  }

  function snippet(excerpt, content) {
    const made = element("p", { innerHTML: excerpt }); // Pagefind escapes it, and marks the matches
    const text = made.textContent;
    if (!content.startsWith(text) && !text.startsWith("…")) made.prepend("… ");
    if (!content.endsWith(text) && !text.endsWith("…")) made.append(" …");
    return made;
  }

  function entry({ raw_url, meta, excerpt, content }) {
    const href = raw_url.replace(/^\/(.*)\/(.*)\.html$/, "$1.html#$2");
    return element(
      "li",
      {},
      element("a", { href }, meta.exercise ?? meta.title),
      element("small", {}, meta.page === meta.title ? "" : meta.page),
      snippet(excerpt, content),
    );
  }

  async function show(query, count) {
    const results = query.trim() ? await find(query) : [];
    const shown = await Promise.all(results.slice(0, count).map((result) => result.data()));
    if (incomplete) throw new Error("a part of the index is missing");
    if (query !== input.value) return; // the reader has typed on
    list.replaceChildren(...shown.map(entry));
    status.textContent = query.trim() && `${results.length || "No"} result${results.length === 1 ? "" : "s"} for “${query}”`;
    more.hidden = results.length <= count;
  }

  function update(count) {
    show(input.value, count).catch((error) => {
      status.textContent = "The search index could not be loaded. Reload the page to try again.";
      console.error(error);
    });
  }

  const loaded = load();
  input.value = new URLSearchParams(location.search).get("q") ?? "";
  input.focus();
  input.addEventListener("input", () => {
    history.replaceState(null, "", `?${new URLSearchParams({ q: input.value })}`);
    update(AT_A_TIME);
  });
  more.addEventListener("click", () => update(list.children.length + AT_A_TIME));
  update(AT_A_TIME);
})();
