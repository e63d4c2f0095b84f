
// The viewer's choices of theme and zone last in this browser, if it lets them.
const preference = {
  get(key) { try { return localStorage.getItem(`headroom.${key}`); } catch { return null; } },
  set(key, value) { try { localStorage.setItem(`headroom.${key}`, value); } catch { /* It lasts for this page. */ } },
};
document.documentElement.dataset.theme = preference.get("theme") ?? "";
clock.utc = preference.get("zone") === "utc";

function toast(text) {
  const box = document.getElementById("toast");
  box.textContent = text;
  clearTimeout(box.timer);
  box.timer = setTimeout(() => box.replaceChildren(), 4000 + 40 * text.length);
}

async function fetchPage(address) {
  const response = await fetch(address, { signal: AbortSignal.timeout(30000) });
  return { response, page: new DOMParser().parseFromString(await response.text(), "text/html") };
}

// replace swaps an element for its fresh twin, and keeps what is unfolded and where the focus is.
function replace(old, fresh) {
  const focusable = root => [...root.querySelectorAll("a, button, input, select, textarea, summary, [tabindex]")];
  const active = document.activeElement, place = focusable(old).indexOf(active);
  const unfolded = [...old.querySelectorAll("details")].map(details => details.open);
  fresh.querySelectorAll("details").forEach((details, i) => { if (!fresh.matches("main")) details.open = unfolded[i] ?? details.open; });
  old.replaceWith(fresh);
  prepare(fresh);
  const twin = focusable(fresh)[place];
  // The focus must not pass to a button that now does something else.
  const route = element => element.form?.dataset.api;
  if (twin?.tagName === active.tagName && route(twin) === route(active)) twin.focus({ preventScroll: true });
  else if (place >= 0) document.getElementById("main").focus({ preventScroll: true });
}

// live keeps the page fresh: it fetches the page again, and swaps the regions that are marked data-live.
const live = {
  latest: 0,

  schedule(seconds) {
    clearTimeout(this.timer);
    if (seconds > 0) this.timer = setTimeout(() => document.hidden ? this.schedule(2) : this.refresh("idle"), seconds * 1000);
  },

  // The scope is "idle" for the regions that the viewer is not using, "regions" for all of them, or "page".
  async refresh(scope) {
    const turn = ++this.latest, offline = document.getElementById("offline");
    clearTimeout(this.timer);
    const { response, page } = await fetchPage(location.href).catch(() => ({}));
    if (turn !== this.latest) return;
    const main = document.getElementById("main"), fresh = page?.getElementById("main");
    main.removeAttribute("aria-busy");
    if (response?.redirected) return location.assign(response.url);
    offline.hidden = Boolean(fresh) && response.status < 500;
    if (!offline.hidden) return this.schedule(5);
    this.schedule(+fresh.dataset.refresh);
    if (scope === "page" || fresh.dataset.page !== main.dataset.page) return replace(main, fresh);
    for (const region of main.querySelectorAll("[data-live]")) {
      const twin = page.getElementById(region.id);
      if (twin && twin.outerHTML !== region.source && !(scope === "idle" && this.inUse(region))) replace(region, twin);
    }
    clock.localise(document);
  },

  // A region is in use while it is typed in or read closely, but only for a while: stale data is worse.
  inUse(region) {
    const used = region.querySelector(":is(input, select, textarea):focus, .cursor") || getSelection().type === "Range" && region.contains(getSelection().anchorNode);
    region.usedSince = used ? region.usedSince ?? Date.now() : null;
    return used && Date.now() - region.usedSince < 120000;
  },
};

// follow shows the page for a form's values as they are typed.
function follow(form) {
  history.replaceState(null, "", `?${new URLSearchParams(new FormData(form))}`);
  document.getElementById("main").setAttribute("aria-busy", "true");
  live.refresh("regions");
}

function prepare(root) {
  for (const region of [root, ...root.querySelectorAll("[data-live]")]) region.source = region.outerHTML;
  for (const form of root.querySelectorAll("form")) showChosen(form);
  for (const input of root.querySelectorAll("[data-zones]")) input.setAttribute("list", "zones");
  for (const input of root.querySelectorAll("[data-own-zone]")) input.value ||= Intl.DateTimeFormat().resolvedOptions().timeZone;
  for (const warning of root.querySelectorAll("[data-insecure]")) warning.hidden = isSecureContext;
  for (const region of root.querySelectorAll("[data-load]")) {
    fetchPage(region.dataset.load).then(({ page }) => replace(region, page.getElementById(region.id) ?? region.querySelector("a")))
      .catch(() => { region.textContent = "This could not be loaded. Reload the page to try again."; });
  }
  enliven(root);
}

// This runs before the charts' own listener, so that each region's source is as the server sent it.
document.addEventListener("readystatechange", () => {
  document.body.append(make("datalist", { id: "zones" }, ...Intl.supportedValuesOf("timeZone").map(value => make("option", { value }))));
  prepare(document.body);
  live.schedule(+document.getElementById("main").dataset.refresh);
  const news = sessionStorage.getItem("headroom.news");
  sessionStorage.removeItem("headroom.news");
  if (news) toast(news);

  document.getElementById("theme").onclick = () => {
    const root = document.documentElement.dataset, dark = root.theme ? root.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
    preference.set("theme", root.theme = dark ? "light" : "dark");
  };
  document.getElementById("zone").onclick = () => {
    clock.utc = !clock.utc;
    preference.set("zone", clock.utc ? "utc" : "local");
    clock.localise(document);
    for (const figure of document.querySelectorAll(".chart")) figure.chart.draw();
  };
}, { once: true });

document.addEventListener("keydown", event => {
  const search = document.querySelector("[type=search]");
  if (event.key === "/" && search && !event.target.matches("input, select, textarea")) {
    event.preventDefault();
    search.focus();
  }
});
