"""Reading a loop's status file, and judging whether the loop is stalled."""

import json
import os
import socket
import time
from datetime import UTC, datetime
from typing import Any

from lutgrid.errors import InputError, StoreError
from lutgrid.io.files import read_bytes, stamp
from lutgrid.urls import PathLike, local

STATUS_VERSION = 2


def iso(seconds: float | None = None) -> str:
    """A time in UTC, or else the present."""
    moment = datetime.fromtimestamp(time.time() if seconds is None else seconds, UTC)
    return f"{moment:%Y-%m-%dT%H:%M:%S}Z"


def _age(text: str) -> int:
    return round(time.time() - datetime.fromisoformat(text).timestamp())


def _upgraded(facts: dict[str, Any]) -> dict[str, Any]:
    """The facts of version 1, which named only the last failure, as those of today."""
    last = facts.get("last_failure")
    named = [{"file": last["source"], "reason": last["reason"]}] if last else []
    failed = last and last["status"] == "failed"
    blocked = last and not failed and facts["pending"]
    more = {"failures": named if failed else [], "faults": named if blocked else []}
    return facts | more | {"failed_files": facts["failed"], "endless": False, "host": None}


def _is_gone(facts: dict[str, Any]) -> bool:
    if os.name != "posix" or facts["host"] != socket.gethostname():
        return False
    try:
        os.kill(facts["pid"], 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def _stall(facts: dict[str, Any], silence: float) -> str | None:
    running, age = facts["state"] == "running", _age(facts["updated"])
    if running and _is_gone(facts):
        return f"Its process, {facts['pid']}, is gone."
    if age > silence and (running or facts["endless"]):
        return f"It has {'given no sign' if running else 'been stopped'} for {age} s."
    return str(facts["faults"][0]["reason"]) if facts["faults"] else None


def health(output: PathLike, silence: float) -> dict[str, Any]:
    """What ``lutgrid status`` shows. A loop is stalled after ``silence`` seconds with no sign."""
    name = f"{local(output).rstrip('/')}/status.json"
    if stamp(name) is None:
        raise InputError(f"There is no {name}. Give the output folder of `lutgrid watch`.")
    try:
        facts = json.loads(read_bytes(name))
        if facts["version"] > STATUS_VERSION:
            raise StoreError(f"{name} has version {facts['version']}. Upgrade lutgrid to read it.")
        facts = _upgraded(facts) if facts["version"] == 1 else facts
        why, warnings = _stall(facts, silence), facts.get("warnings", {})
        return {
            "state": facts["state"],
            "stalled": why is not None,
            "reason": why,
            "updated": facts["updated"],
            "backlog": facts["pending"],
            "results_due": facts.get("results_due", 0),
            "radars": {
                radar: {"last_scan": last, "delay": _age(last), "warning": warnings.get(radar)}
                for radar, last in facts.get("radars", {}).items()
            },
            "blocked": facts["faults"],
            "failed": facts.get("failures", []),
            "failed_files": facts.get("failed_files", 0),
        }
    except InputError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise StoreError(f"{name} is not the status file of a loop. Check the folder.") from error
