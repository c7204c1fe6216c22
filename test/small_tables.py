"""Saves and reads back small tables."""

from toa_localizer.formats.range_fields import RangeFields
from toa_localizer.formats.recording import Recording
from toa_localizer.radio.ids import IdIndex


def saved(folder, content):
    (folder / "table.csv").write_text(content)
    return str(folder / "table.csv")


def ranges_in(path, ids=None, **fields):
    """The seconds since the first, the anchor (and a difference's reference), and the metres."""
    with Recording(str(path), RangeFields(**fields)) as recording:
        messages = list(recording.ranges(IdIndex(ids, "anchor") if ids else None))
    return [(round(m.time - messages[0].time, 6), *row[:-1]) for m in messages for row in m[2]]
