"""Pairs of sides, found and scored in blocks so that memory stays small. A side is 4 * piece + side."""

from collections.abc import Callable, Iterator

import torch
from torch import Tensor

from ....model.decoding.search import Report, never
from ...runtime.stopping import Stopped

PRODUCTS_AT_ONCE = 1 << 23
VALUES_AT_ONCE = 1 << 18


def meeting_groups(sides: Tensor, others: Tensor, turned: bool, oblong: bool) -> Iterator[tuple[Tensor, Tensor]]:
    """Split both into the groups that can meet: opposite sides if upright, and else any of the same length."""
    if not turned:
        yield from ((sides[sides % 4 == side], others[others % 4 == side ^ 1]) for side in range(4))
    elif oblong:
        yield from ((sides[sides % 4 // 2 == axis], others[others % 4 // 2 == axis]) for axis in range(2))
    else:
        yield sides, others


def best_partners(
    asking: Tensor,
    offering: Tensor,
    sides: Tensor,
    others: Tensor,
    count: int,
    turned: bool,
    oblong: bool,
    report: Report = never,
) -> tuple[Tensor, Tensor]:
    """Each of `sides`, repeated, beside the `count` of `others` whose rows have the greatest product with its own."""
    firsts, seconds, done = [sides[:0]], [others[:0]], 0
    for askers, offered in meeting_groups(sides, others, turned, oblong):
        keys, owners = offering[offered].T, offered // 4
        wanted = min(count, len(offered) - (int(owners.bincount().max()) if len(offered) else 0))
        for block in askers.split(max(PRODUCTS_AT_ONCE // len(offered), 1)) if wanted and len(askers) else ():
            if report(done / len(sides)):
                raise Stopped
            products = asking[block] @ keys
            own = torch.searchsorted(owners, block // 4)[:, None] + torch.arange(4, device=block.device)
            rows, own = (
                torch.arange(len(block), device=block.device)[:, None].expand_as(own),
                own.clamp(max=len(owners) - 1),
            )
            same = owners[own] == block[:, None] // 4
            products[rows[same], own[same]] = -torch.inf
            firsts.append(block.repeat_interleave(wanted))
            seconds.append(offered[products.topk(wanted, sorted=False).indices.flatten()])
            done += len(block)
    return torch.cat(firsts), torch.cat(seconds)


def distinct(first: Tensor, second: Tensor, sides: int) -> tuple[Tensor, Tensor]:
    """Each pair once, the lower side first."""
    keys = (torch.minimum(first, second) * sides + torch.maximum(first, second)).unique()
    return keys // sides, keys % sides


def in_blocks(
    score: Callable[[Tensor, Tensor], Tensor], first: Tensor, second: Tensor, width: int, report: Report = never
) -> Tensor:
    """`score` of all pairs, where one pair takes `width` values. Small blocks stay in the processor's cache."""
    scores, size = torch.empty(len(first), device=first.device), max(VALUES_AT_ONCE // width, 1)
    for start in range(0, len(first), size):
        if start % (64 * size) == 0 and report(start / len(first)):
            raise Stopped
        scores[start : start + size] = score(first[start : start + size], second[start : start + size])
    return scores
