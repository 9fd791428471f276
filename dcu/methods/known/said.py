"""What the user said of a string's cables and panels, carried over to its next measurement."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, TypeVar

from dcu.core.options import Cabling
from dcu.core.wording import as_typed
from dcu.methods.known.past import Earlier, same_panels
from dcu.store.sightings import Roster

Raw = TypeVar("Raw")

# Field of `Cabling` or `Reference`: its option.
_OPTIONS = {
    "module": "module",
    "panels": "panels",
    "negative_home_run": "home-run",
    "positive_home_run": "home-run",
    "cross_section_mm2": "cross-section",
    "jumpers": "jumper",
}
FORGETTABLE = (*dict.fromkeys(_OPTIONS.values()), "all")
_UNSAID = vars(Cabling())
_OTHER_END = {"negative_home_run": "positive_home_run", "positive_home_run": "negative_home_run"}


@dataclass(frozen=True)
class Said:
    OMIT_IF_NONE = ("link",)

    name: str
    """The field of `Cabling` or `Reference`."""
    value: Any
    link: int | None
    """Of a jumper."""
    scan: int
    """The measurement with which it was said."""

    @property
    def key(self) -> str:
        return self.name if self.link is None else f"{self.name}:{self.link}"


def recall(earlier: Iterable[Earlier], now: Roster, forget: Collection[str]) -> list[Said]:
    """The last word on each thing, in the numbering of `now`. `earlier` has the newest first."""
    found: dict[str, Said] = {}
    forgotten, later = set(forget), now
    for each in earlier:
        # Against the next measurement too, as repair after repair may replace most panels.
        if same_panels(each.roster, now) is False and not same_panels(each.roster, later):
            continue
        later = each.roster or later
        for said in _typed(each):
            if not forgotten & {"all", _OPTIONS[said.name]} and (
                moved := _renumbered(said, each.roster, now)
            ):
                found.setdefault(moved.key, moved)
        forgotten.update(each.mark.forgotten)
    kept = (said for said in found.values() if said.link is None or said.value)
    return sorted(kept, key=lambda said: (list(_OPTIONS).index(said.name), said.link))


def applied(readings: Raw, recalled: Iterable[Said], only_panels: bool) -> tuple[Raw, list[Said]]:
    """With all that the method can use and the user has not now said; and what that was."""
    used = []
    changed: Any = readings
    for said in recalled:
        part = "reference" if said.name == "module" else "cabling"
        if (options := getattr(changed, part, None)) is None:
            continue
        if only_panels and said.name != "panels":
            continue
        given = getattr(options, said.name)
        if given == _UNSAID.get(said.name) if said.link is None else said.link not in given:
            value = said.value if said.link is None else {**given, said.link: said.value}
            changed = replace(changed, **{part: replace(options, **{said.name: value})})
            used.append(said)
    return changed, used


def note(string: str, used: Sequence[Said]) -> str:
    """In the words that would say it again."""
    values = {said.name: said.value for said in used}
    runs = [f"{values[end]:g}" if end in values else "" for end in _OTHER_END]
    words = []
    for said in used:
        if said.name in _OTHER_END:
            value = ":".join(dict.fromkeys(runs))
        elif said.name == "module":
            value = as_typed(said.value)
        else:
            value = f"{said.link}:" * (said.link is not None) + f"{said.value:g}"
        words.append(f"--{_OPTIONS[said.name]} {value}")
    return (
        f"Remembered of string {string}, and used: {' '.join(dict.fromkeys(words))}. "
        f"A new value overrides, and --forget {_OPTIONS[used[-1].name]} drops that one."
    )


def _typed(each: Earlier) -> Iterator[Said]:
    options, scan = each.cabling | each.reference, each.entry.id
    for name in _OPTIONS:
        if (value := options.get(name)) in (None, _UNSAID.get(name)):
            continue
        if name == "jumpers":
            every = [Said(name, metres, int(link), scan) for link, metres in value.items()]
        else:
            every = [Said(name, value, None, scan)]
        yield from (said for said in every if said.key not in each.mark.remembered)


def _renumbered(said: Said, then: Roster, now: Roster) -> Said | None:
    """A cable stays where it lies when panels go or the count starts from the other end."""
    order = [now[uid] for uid in sorted(then, key=then.__getitem__) if uid in now]
    if not order:
        return said
    turned = sum(1 if a > b else -1 for a, b in combinations(order, 2)) > 0
    if said.link is None:
        return replace(said, name=_OTHER_END.get(said.name, said.name)) if turned else said
    count, same_count = max(then.values()), max(then.values()) == max(now.values())
    # Each of its two panels that is still there says which link it now is.
    links = {
        now[uid] - ((at > said.link) != turned)
        for uid, at in then.items()
        if at - said.link in (0, 1) and uid in now
    }
    if len(links) != 1 and same_count:  # They were replaced, or changed places with others.
        links = {count - said.link if turned else said.link}
    link = links.pop() if len(links) == 1 else 0
    return replace(said, link=link) if link >= 1 else None
