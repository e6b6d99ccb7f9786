// The page on which the lab opens, and the words of a lesson above its picture.

import { changeDetector, el, iconButton, setChildren } from "../../views/player/static/dom.js";

/** `lessons` are [name, title, question]. */
export function lessonsPage(lessons, onOpen) {
  const card = ([name, title, question], k) =>
    el(
      "button",
      { class: "lesson-card", "data-lesson": name, onclick: () => onOpen(name) },
      el("b", {}, el("span", {}, `${k + 1}`), title),
      question,
    );
  return el(
    "main",
    { class: "lessons" },
    el("h2", {}, "Choose a lesson"),
    el(
      "p",
      {},
      "Each lesson opens a small market, asks a question about it, and gives you things to try. You can also open any scenario, or your own file, from the bar above.",
    ),
    el("div", {}, ...lessons.map(card)),
  );
}

export class LessonBar {
  node = el("section", { class: "lesson", hidden: true });
  #isNew = changeDetector();

  /** It shows one thing to try at a time, and keeps its place while the lesson stays the same. */
  show(lesson) {
    this.node.hidden = !lesson;
    if (!lesson || !this.#isNew(JSON.stringify(lesson))) return;
    const { title, question, try: tries } = lesson;
    const [count, words] = [el("b"), el("span")];
    let at = 0;
    const turn = (by) => {
      at = (at + by + tries.length) % tries.length;
      count.textContent = tries.length > 1 ? `Try ${at + 1} of ${tries.length}: ` : "Try: ";
      words.textContent = tries[at];
    };
    const arrows = [
      iconButton("back", "Previous thing to try", () => turn(-1)),
      iconButton("on", "Next thing to try", () => turn(1)),
    ];
    const trying = el(
      "div",
      { class: "try" },
      el("p", {}, count, words),
      ...(tries.length > 1 ? arrows : []),
    );
    if (tries.length) turn(0);
    setChildren(
      this.node,
      el("p", { class: "question" }, title && el("b", {}, `${title}. `), question),
      tries.length > 0 && trying,
    );
  }
}
