// The cards beside the table: the joins that are offered, and those that the selected piece has.

import { apply, settle } from "../editing.js";
import { element, make, modes, state, update, watching } from "../state.js";
import { percent, pieceName } from "../words.js";
import { thumbnail } from "./drawing.js";
import { acceptOffer, applyInSight, rejectOffer, showOffer } from "./editing.js";
import * as edits from "./board.js";

/** `verdicts` maps the name of each button to what it does. */
function card(join, caption, verdicts, show) {
  const names = join.slice(0, 2).map((piece) => pieceName(state.puzzle, piece));
  const title = `${names.join(" and ")}, ${caption}`;
  const buttons = Object.entries(verdicts).map(([name, act]) => {
    const onclick = () => {
      settle();
      act();
      // This button is about to go, and the focus must not go with it.
      element("board").focus();
    };
    return make("button", { onclick }, name);
  });
  const picture = make(show ? "button" : "div", { title, onclick: show, className: "join" }, thumbnail(join, state.cursor), make("span", {}, caption));
  return make("div", { className: "card", role: "group", ariaLabel: title }, picture, ...buttons);
}

function offerCard(offer, index) {
  const verdicts = { Accept: () => acceptOffer(offer), Reject: () => rejectOffer(offer) };
  const made = card(offer, percent(offer[3]), verdicts, () => showOffer(index));
  const hovering = (preview) => (event) => event.pointerType === "mouse" && state.offers?.includes(offer) && update({ preview });
  return Object.assign(made, { onpointerenter: hovering(offer), onpointerleave: hovering(null) });
}

function showOffers() {
  const { offers, selection, spot } = state;
  element("partners-title").textContent = !selection.size ? "Likeliest joins" : spot ? "Likeliest partners here" : "Likeliest partners";
  element("partners").replaceChildren(...(offers ?? []).map(offerCard));
  element("partners").dataset.empty = !offers ? "Looking…" : selection.size > 1 ? "Select one fragment, or none." : "None was found.";
}

function joinCards(piece) {
  const { board, sheet } = state;
  const own = (pairs) => pairs.filter((pair) => pair[0] === piece || pair[1] === piece);
  const made = ([first, second, chance]) => {
    const [other, it] = [first === piece ? second : first, edits.links(first, second)];
    const Reject = () => applyInSight((now) => edits.rejectJoin(now, sheet, piece, other), "Rejected for good.");
    const Accept = () => apply((now) => edits.accept(now, it), "Accepted. The solver will keep that.");
    const join = [piece, other, edits.against(board, piece, other)];
    return chance === undefined ? card(join, "accepted", { Reject }) : card(join, percent(chance), { Accept, Reject });
  };
  const barred = (entry) => {
    const allow = () => apply((now) => edits.allow(now, entry), "It may be offered again.");
    return card([entry[0], entry[1], entry[2] ?? edits.against(board, ...entry)], "rejected", { "Allow again": allow });
  };
  return [...own([...board.joins, ...board.accepted]).map(made), ...own(board.rejected).map(barred)];
}

function showJoins() {
  const cards = state.selection.size === 1 ? joinCards(...state.selection) : [];
  element("joins").replaceChildren(...cards);
  element("joins-area").hidden = !cards.length;
}

watching(() => [state.offers, state.mode], () => state.mode === modes.table && showOffers());
watching(() => [state.board, state.selection], () => state.mode === modes.table && showJoins());
