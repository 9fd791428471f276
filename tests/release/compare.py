"""How today's answer falls short of the release's. What it adds is no difference."""

import math
from collections import defaultdict

# Their wording and ranking may be corrected, so only their types are held.
_FREE = {"message", "action", "severity", "note", "stopped", "warnings", "notes", "description"}
# It says how well a model fits, and so changes with the model.
_FREE |= {"misfit"}
# A fit ends a little elsewhere on another processor, and a loss is the difference of two fits.
_CLOSE, _CLOSE_LOSS = 1e-3, 5e-3
# What rounding leaves of a difference between equal numbers.
_NOTHING = 1e-12


def changed(then, now, path=""):
    """Every value must be the same."""
    return list(_differences(then, now, path, exact=True))


def moved(then, now, path=""):
    """Numbers must be close, and findings the same but for their words, rank and order."""
    return list(_differences(then, now, path, exact=False)) + lost_fields(then, now)


def _differences(then, now, path, exact):
    if isinstance(then, dict) and isinstance(now, dict):
        for key, value in then.items():
            if key not in now:
                yield f"{path}.{key} is gone"
            elif exact or key not in _FREE:
                yield from _differences(value, now[key], f"{path}.{key}", exact)
    elif isinstance(then, list) and isinstance(now, list):
        if not exact and path.endswith(".alternatives"):  # More may be offered.
            now = [each for each in now if _place(each) in map(_place, then)]
        if len(then) != len(now):
            yield f"{path} had {len(then)} items, and has {len(now)}"
            return
        if not exact:
            then, now = sorted(then, key=_place), sorted(now, key=_place)
        for k, pair in enumerate(zip(then, now, strict=True)):
            yield from _differences(*pair, f"{path}[{k}]", exact)
    elif not exact and isinstance(then, float) and _type(now) in ("number", "integer"):
        close = _CLOSE_LOSS if path.endswith(("lost_watts", "lost_fraction")) else _CLOSE
        if not math.isclose(then, now, rel_tol=close, abs_tol=_NOTHING):
            yield f"{path} was {then!r}, and is {now!r}"
    elif then != now or _type(then) != _type(now):
        yield f"{path} was {then!r:.200}, and is {now!r:.200}"


def _place(item):
    """The same for all that is no finding, which so keeps its order."""
    if not (isinstance(item, dict) and "kind" in item):
        return ""
    return repr([item.get(key) for key in ("channel", "kind", "panel", "link")])


def lost_fields(then, now):
    """Each path must still be there, with the types that it had. Null stands for any type."""
    had, has = _fields(then), _fields(now)
    lost = []
    for path, types in had.items():
        allowed = types | {"null"} | ({"integer"} if "number" in types else set())
        if path not in has:
            if not path.endswith(("warnings[]", "notes[]")):
                lost.append(f"{path} is gone")
        elif types != {"null"} and not has[path] <= allowed:
            lost.append(f"{path} was {sorted(types)}, and is {sorted(has[path])}")
    return lost


def _fields(document):
    found = defaultdict(set)

    def visit(value, path):
        found[path].add(_type(value))
        if isinstance(value, dict):
            for key, each in value.items():
                visit(each, f"{path}.{key}")
        elif isinstance(value, list):
            for each in value:
                visit(each, f"{path}[]")

    visit(document, "")
    return dict(found)


def _type(value):
    names = {type(None): "null", int: "integer", float: "number"}
    return names.get(type(value), type(value).__name__)
