"""Time zones, the same for every table library."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from gamselbayes._utils.typing import Values

_FIXED = re.compile(r"(?:UTC)?([-+])([01]\d):([0-5]\d)")
_DAY = 86_400
_CALENDAR = (-719_000 * _DAY, 2_932_000 * _DAY)  # the seconds since 1970 that `datetime` holds


def find_zone(name: str) -> tzinfo | None:
    """Return the zone of a name such as Europe/Berlin or +01:00; None if there is none."""
    if name == "UTC":
        return UTC
    if fixed := _FIXED.fullmatch(name):
        sign, hours, minutes = fixed.groups()
        return timezone(timedelta(hours=int(sign + hours), minutes=int(sign + minutes)))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def zone_name(zone: object) -> str | None:
    """Return the name under which `find_zone` finds a library's zone, if there is one."""
    # dateutil knows its zones by their files.
    name = re.sub(r".*zoneinfo/|^tzfile\('|'\)$", "", str(zone)).replace("tzutc()", "UTC")
    return name if find_zone(name) else None


def utc_offsets(instants: Values, name: str) -> Values:
    """Return the seconds by which a zone's clocks are ahead of UTC at these instants."""
    if (zone := find_zone(name)) is None:
        raise ValueError(f"the time zone {name!r} is not known here; install the package tzdata")

    def look_up(seconds: Values) -> Values:
        distinct, index = np.unique(seconds, return_inverse=True)
        found = (datetime.fromtimestamp(x, zone).utcoffset() for x in distinct.tolist())
        return np.array(list(found), "timedelta64[s]").astype(np.int32)[index]

    seconds = instants.astype("datetime64[s]").astype(np.int64).clip(*_CALENDAR)
    days, index = np.unique(seconds // _DAY * _DAY, return_inverse=True)
    offsets = look_up(days)[index]
    changing = offsets != look_up(days + _DAY)[index]
    offsets[changing] = look_up(seconds[changing])
    return offsets
