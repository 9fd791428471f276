"""Whether the panels that answered are those of the string that was named, and if not, whose."""

from collections.abc import Iterable
from dataclasses import dataclass

from dcu.core.documents import Document
from dcu.core.results import Status
from dcu.core.wording import as_typed
from dcu.methods.known.past import Earlier, is_named, past, same_panels
from dcu.store.records import Entry
from dcu.store.sightings import Roster, names_of
from dcu.store.store import Store


@dataclass(frozen=True)
class OtherString:
    """`site`, `string` and `scan` say where the store last saw these panels, if it ever did."""

    message: str
    action: str
    certain: bool
    """Whether the named string is known to have other panels. If not, it may have been renamed."""
    site: str | None = None
    string: str | None = None
    scan: int | None = None


def other_string(
    store: Store,
    site: str,
    string: str,
    earlier: Iterable[Earlier],
    now: Roster,
    simulated: bool,
    before: Entry | None = None,
) -> OtherString | None:
    """`earlier` is the past of the named string. With `before`, only older scans count."""
    own = []
    for each in earlier:
        if each.roster and not each.mark.doubted:
            own.append(same_panels(each.roster, now))
            if own[-1]:
                return None
    owner = _owner(store, (site, string), now, simulated, before)
    if not owner:
        if False not in own:
            return None
        return OtherString(
            f"These are other panels, not string {string}.",
            f"The store knows string {string} by other UIDs, and these under no name. Check the "
            "leads, or scan again with their own --site and --string. If the string has been "
            "rebuilt, give --new-panels.",
            certain=True,
        )
    whose = f"string {owner.string}" + f" of site {owner.site}" * (owner.site != site)
    names = as_typed("--site", owner.site, "--string", owner.string)
    return OtherString(
        f"These are the panels of {whose}, not string {string}."
        if own
        else f"These are the panels of {whose}, so string {string} may not have been measured.",
        f"These UIDs belong to another string: {whose}, as in scan {owner.id}. To save them there, "
        f"scan again with {names}. `dcu relabel` takes the same options, and moves this scan. "
        f"If they are now string {string}, give --new-panels.",
        bool(own),
        owner.site,
        owner.string,
        owner.id,
    )


def with_other_string(result: Document, other: Document | None) -> Document:
    """A result's document, saying so. The findings stand: they are true of the panels measured."""
    if not other:
        return result
    said = other["message"]
    warnings = [said, other["action"], *result["warnings"]]
    result = result | {"other_string": other, "warnings": warnings}
    if other["certain"]:
        why = " ".join(filter(None, (said, result["stopped"])))
        result |= {"status": Status.INCOMPLETE.value, "stopped": why}
        # A work list shows a finding under the name that was given, far from these notes.
        result["findings"] = [f | {"message": f"{said} {f['message']}"} for f in result["findings"]]
    return result


def without_other_string(result: Document) -> Document:
    """The reverse, but for the status."""
    result = dict(result)
    if other := result.pop("other_string", None):
        said = other["message"]
        result["warnings"] = [w for w in result["warnings"] if w not in (said, other["action"])]
        if other["certain"]:
            result["stopped"] = result["stopped"].removeprefix(said).lstrip() or None
            result["findings"] = [
                f | {"message": f["message"].removeprefix(f"{said} ")} for f in result["findings"]
            ]
    return result


def _owner(
    store: Store, named: tuple[str, str], now: Roster, simulated: bool, before: Entry | None
) -> Entry | None:
    for name in names_of(store, now):
        if name != named and is_named(*name):
            for each in past(store, *name, simulated, before):
                if not each.mark.doubted and same_panels(each.roster, now):
                    return each.entry
    return None
