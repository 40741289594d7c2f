"""Size limits, checked before memory is allocated. ``LUTGRID_MAX_<NAME>`` adjusts each one."""

import os

from lutgrid.errors import InputError

DEFAULTS = {
    "cells": 200_000_000,
    "weights": 1_000_000_000,
    "rays": 20_000,
    "gates": 20_000,
    "bytes": 2 * 1024**3,
    "vertices": 20_000_000,
}


def setting(variable: str, default: int) -> int:
    """A whole number above zero from the environment."""
    text = os.environ.get(variable)
    if not text:
        return default
    try:
        value = int(float(text))
    except (ValueError, OverflowError):
        value = 0
    if value < 1:
        raise InputError(f"{variable} is {text!r}, but must be a whole number above zero.")
    return value


def limit(name: str) -> int:
    """The limit now in force."""
    return setting(f"LUTGRID_MAX_{name.upper()}", DEFAULTS[name])


def check_limit(name: str, count: float, what: str, remedy: str = "") -> None:
    """Refuse ``count`` if it is past the named limit."""
    most = limit(name)
    if count > most:
        raise InputError(
            f"{what} has {count:,.0f} {name}, past the limit of {most:,}. "
            f"{remedy + ' ' if remedy else ''}"
            f"If that size is meant, raise the limit with LUTGRID_MAX_{name.upper()}."
        )
