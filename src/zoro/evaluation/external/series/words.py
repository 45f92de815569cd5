"""What the headings of a series call things, and when two names are the same."""

import re
import unicodedata

from zoro.tables import fold, spellings

SITES = spellings(
    "site, site_no, site id, site name, site code, station, station id, station name, location, "
    "location id, monitoring_location_id, well, well id, borehole, gauge id, gage id, node, link, "
    "sensor, subject, name, id, label, obsnme, observableId, variable, quantity, parameter, "
    "parameter code, species, analyte, Messstelle"
)
"""Headings of a column that says which series a row belongs to."""
PLACES = frozenset(
    spellings(
        "site, sitename, siteid, station, stationid, stn, location, loc, well, bore, piezometer, "
        "gauge, gage, node, junction, outfall, reach, sensor, probe, logger, point, plot"
    )
)
REMARKS = spellings("flag, flags, qc, qa, cd, code, lat, latitude, lon, longitude")
"""The last word of a heading whose numbers describe a measurement, and are none."""
COUNTERS = spellings("index, idx, row, record, rec, no, nr, scan, step, obs no, Unnamed: 0")
REPLICATES = spellings("rep, replicate, repeat, trial")
MEASURED = spellings(
    "value, obsval, observed, observed value, measured, measurement, result, observation, obs"
)
SIMULATED = spellings(
    "simulated, simulation, sim, modelled, modeled, model, predicted, computed, calculated, value"
)
"""What the column of values may be called in an output that has several, the surest name first."""

SECONDS = {
    word: seconds
    for words, seconds in {
        "ns": 1e-9,
        "us μs": 1e-6,
        "ms milliseconds": 1e-3,
        "s sec secs second seconds": 1.0,
        "min mins minute minutes": 60.0,
        "h hr hrs hour hours": 3600.0,
        "d day days": 86_400.0,
        "week weeks": 7 * 86_400.0,
        "yr year years": 365.25 * 86_400.0,
    }.items()
    for word in words.split()
}

_TIME = spellings(
    "time, times, date, datetime, timestamp, totim, elapsed, Zeit, Datum, temps, tiempo, tempo, "
    "fecha, tijd"
)
_PERIODS = spellings(
    "second, seconds, sec, minute, minutes, hour, hours, hr, hrs, day, days, doy, week, weeks, "
    "month, months, year, years, yr, Tag, Jahr, jour, día"
)
_QUALIFIERS = spellings("sim, simulation, model, sample, sampling, local, obs, decimal, julian")
_AFFIXES = {*MEASURED, *SIMULATED, "meas"}
_UNIT = re.compile(r"(?<=\S)(?:\s+\((.*)\)|\s*\[(.*)\]|, (.*))\s*$")


def words(text: str) -> list[str]:
    """Return a name's words, without case or accents. A number in any spelling is one."""
    if re.fullmatch(r"[-+]?\d+\.\d*([eE][-+]?\d+)?", text):
        return [f"{float(text):.15g}"]
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    found = re.findall(r"[^\W_]+", plain.casefold())
    return [(word.lstrip("0") or "0") if word.isdecimal() else word for word in found]


def stem(name: str) -> list[str]:
    """Return the words of a name less its unit, and less the "obs" or "sim" of Q_obs and Q_sim."""
    found = words(split_unit(name)[0])
    return [word for word in found if word not in _AFFIXES] or found


def split_unit(heading: str) -> tuple[str, str]:
    """Part "flow (l/s)" into its name and its unit. The brackets of "v(out)" are no unit."""
    match = _UNIT.search(heading)
    return (heading[: match.start()], match[match.lastindex or 0]) if match else (heading, "")


def is_same(given: str, own: str) -> bool:
    """Return whether an option gives this name. It may omit the unit, and the case of a word."""
    return given in (own, split_unit(own)[0]) or (len(own) > 1 and given.lower() == own.lower())


def is_time(heading: str, leading: bool) -> bool:
    """Return whether a heading names the time. T, h and min do so only if they are `leading`."""
    first, *rest = [word for word in words(heading) if word not in _QUALIFIERS] or [""]
    if first in _TIME or first in _PERIODS:
        return rest[:1] != ["step"]
    brief = first == "t" and all(word in SECONDS for word in rest)
    return (brief and (leading or heading[0] == "t")) or (leading and heading in SECONDS)


def time_unit(heading: str) -> float | None:
    """Return the seconds in the unit that a heading of the time names, if it names one."""
    return next((SECONDS[word] for word in reversed(words(heading)) if word in SECONDS), None)


def is_generic(heading: str) -> bool:
    """Return whether a heading says only that its column holds the values."""
    return fold(heading) in MEASURED or fold(heading) in SIMULATED
