// Which pieces to doubt. `sureness` holds the solver's figure for each, or null, and `isLocked` tells those that are settled.

const DOUBTFUL = 0.5;
export const SURE = 0.9;

const below = (bar, sureness, isLocked) => [...sureness.keys()].filter((one) => (sureness[one] ?? 1) < bar && !isLocked(one));

export const isDoubtful = (sure) => (sure ?? 1) < DOUBTFUL;
export const doubtful = (sureness, isLocked) => below(DOUBTFUL, sureness, isLocked);

/** Where to look for a fault: the doubtful pieces or, failing those, the least sure ones first. */
export function suspects(sureness, isLocked) {
  const marked = doubtful(sureness, isLocked);
  return marked.length ? marked : below(SURE, sureness, isLocked).sort((one, other) => sureness[one] - sureness[other]);
}
