"""Prints a figure beside its target."""


def report(name: str, figure: str, target: str, met: bool) -> bool:
    print(f"{name:<52} {figure:>16}   {target:<12} {'ok' if met else 'MISSED'}", flush=True)
    return met
