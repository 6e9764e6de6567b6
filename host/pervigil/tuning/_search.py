"""The search: change one part of the setting at a time, for as long as the cost falls."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache

from pervigil.tuning._space import BOTH, CONFIRMS, FALL, RISE, Setting, Space

_LONG_CONFIRM = 8


def search(
    space: Space, offered: Sequence[str], sizes: range, cost: Callable[[Setting], float]
) -> Setting:
    """Return the cheapest setting found, with a number of the offered channels in `sizes`."""
    fits = cache(space.fits)

    def best(settings: Iterable[Setting]) -> Setting:
        # `min` keeps the first of equals, so a tie changes nothing.
        return min((s for s in settings if fits(s.pattern, s.band, len(s.channels))), key=cost)

    def channels(now: Setting) -> Iterator[Setting]:
        kept = [(), now.channels, *([c for c in now.channels if c != x] for x in now.channels)]
        for others in kept:
            for extra in (None, *offered):
                chosen = tuple(name for name in offered if name in others or name == extra)
                if len(chosen) in sizes:
                    yield now._replace(channels=chosen)

    moves: tuple[Callable[[Setting], Iterable[Setting]], ...] = (
        lambda now: (now._replace(confirm=n) for n in CONFIRMS),
        lambda now: (now._replace(band=band) for band in space.bands),
        lambda now: (
            now._replace(pattern=p, pivot=x) for p in space.patterns for x in (FALL, RISE)
        ),
        lambda now: (now._replace(pivot=x) for x in BOTH),
        channels,
    )

    def descend(now: Setting) -> Setting:
        while True:
            before = now
            for move in moves:
                now = best([now, *move(now)])
            if now == before:
                return now

    # A seizure may show on another channel only, and there only in another band or direction, or
    # only by its length. No single change would find that, so these are tried on every channel.
    start = space.start
    quick = min(space.patterns, key=lambda p: (p.order != start.pattern.order, p.delay_s, -p.alpha))
    kinds = [
        start,
        *(start._replace(band=band) for band in space.bands[1::2]),
        *(start._replace(pattern=p, pivot=RISE) for p in (start.pattern, quick)),
    ]
    groups = [g for g in (start.channels, *((name,) for name in offered)) if len(g) in sizes]
    starts = [best(start._replace(channels=group) for group in groups)] + [
        best(kind._replace(channels=group, confirm=n) for kind in kinds for group in groups)
        for n in (start.confirm, _LONG_CONFIRM)
    ]
    return best(map(descend, starts))
