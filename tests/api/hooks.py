"""Steers Schemathesis: to resources that exist, and away from every host."""

import re
import zlib
from typing import Any

import schemathesis

KNOWN: dict[str, list[Any]] = {
    "ref": ["temeraire", "turner", "still_water", "painting", "author", "sea", "picture"],
    "object": ["turner", "river", "snow_storm"],
    "predicate": ["author", "subject", "haspart"],
    "position": list(range(2, 30)),
    "name": ["graph", "search"],
}


def without_hosts(value: Any) -> Any:
    """The server would fetch a file from a `url`, or send a webhook to it."""
    if isinstance(value, dict):
        return {key: without_hosts(item) for key, item in value.items()}
    return re.sub("(?i)http", "none", value) if isinstance(value, str) else value


@schemathesis.hook
def before_call(_context: object, case: schemathesis.Case, _options: object) -> None:
    case.body, case.query = without_hosts(case.body), without_hosts(case.query)
    if case.query and str(case.query.get("min_position")).isdigit():
        case.query["min_position"] = 2  # One that is not reached gives 503, after five seconds.
    for key, value in (case.path_parameters or {}).items():
        draw = zlib.crc32(repr((value, case.body, case.query)).encode(errors="replace"))
        if key in KNOWN and draw % 4 and case.method != "DELETE" and not case.path.endswith("/erase"):
            case.path_parameters[key] = KNOWN[key][draw // 4 % len(KNOWN[key])]
