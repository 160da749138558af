// The address holds the view, as #place?control=value. Controls write to it, and everything is
// shown from it, so a control cannot disagree with its chart after Back, a reload or a link.
const address = {
  followers: [],
  get place() {
    const text = location.hash.slice(1).split("?")[0];
    return new URLSearchParams(`place=${text}`).get("place"); // which survives a broken escape
  },
  get choices() {
    return new URLSearchParams(location.hash.split("?").slice(1).join("?"));
  },
  // A step is something that Back undoes. A letter typed, or a scroll, is not one.
  write(place, changes = {}, isStep = true) {
    const choices = this.choices;
    for (const [key, value] of Object.entries(changes)) {
      value ? choices.set(key, value) : choices.delete(key);
    }
    const query = String(choices);
    history[isStep ? "pushState" : "replaceState"]("seen", "", `#${place}${query && "?"}${query}`);
    this.show();
  },
  show() {
    for (const follow of this.followers) follow(this.choices);
  },
};

const slug = (text) =>
  text.toLowerCase().replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "");
const titleOf = (figure) => figure.querySelector("h2, h3").textContent;
const studyOf = (figure) => figure.closest("[data-study]")?.dataset.study ?? "";

// Names come from studies and titles, not from positions, so a link also opens the next report.
function name(element, ...parts) {
  const wanted = parts.filter(Boolean).map(slug).join("--");
  let id = wanted;
  for (let n = 2; document.getElementById(id); n++) id = `${wanted}-${n}`;
  element.id = id;
}
for (const figure of document.querySelectorAll("figure:not([id])")) {
  const undated = titleOf(figure).replace(/\d{4}-\d\d-\d\d/g, "");
  name(figure, studyOf(figure) || figure.closest("[id]")?.id, undated);
}

const folds = [...document.querySelectorAll("details")];
for (const fold of folds) {
  if (!fold.id) name(fold, fold.closest("[id]")?.id, "more");
  const isOpenAtFirst = fold.open;
  const isOpenIn = (choices) => choices.has(fold.id) !== isOpenAtFirst;
  address.followers.push((choices) => (fold.open = isOpenIn(choices)));
  fold.addEventListener("toggle", () => {
    if (fold.open === isOpenIn(address.choices) || document.body.matches(".printing")) return;
    const state = fold.open ? "open" : "closed";
    address.write(address.place, { [fold.id]: fold.open === isOpenAtFirst ? "" : state }, false);
  });
}

function scrollToPlace() {
  const target = document.getElementById(address.place);
  for (const fold of folds) if (fold.contains(target)) fold.open = true;
  target?.scrollIntoView();
}

function goTo(place, changes = {}) {
  address.write(place, changes);
  scrollToPlace();
}

// A link within the page keeps the reader's choices.
addEventListener("click", (event) => {
  const link = event.target.closest?.("a[href^='#']");
  if (!link || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  const [place, query] = link.getAttribute("href").slice(1).split("?");
  goTo(place, Object.fromEntries(new URLSearchParams(query)));
});

const menu = document.querySelector("nav select");
const evidence = [...document.querySelectorAll(".evidence")];
const reached = () => evidence.findLast((section) => section.getBoundingClientRect().top < 80);
const showInMenu = () => (menu.value = reached()?.id ?? "top");
menu.addEventListener("change", () => goTo(menu.value));
addEventListener("scroll", showInMenu);
addEventListener("scrollend", () => {
  const box = document.getElementById(address.place)?.getBoundingClientRect();
  const isInSight = box && box.bottom > 80 && box.top < innerHeight;
  if (!isInSight && !document.body.matches(".printing")) address.write(menu.value, {}, false);
});

// The browser itself scrolls back to where an address was seen before.
function arrive() {
  address.show();
  if (history.state !== "seen") scrollToPlace();
  history.replaceState("seen", "");
  showInMenu();
}
for (const event of ["DOMContentLoaded", "pageshow", "popstate"]) addEventListener(event, arrive);
