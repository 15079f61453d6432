"""The reference's clocks: open time, dates, months and pauses, counted one day or one event at a time."""

from calendar import monthrange
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MICROSECOND = timedelta(microseconds=1)
ONE_DAY = timedelta(days=1)
WEEKDAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


def local_date(time, zone):
    return (EPOCH + time * MICROSECOND).astimezone(ZoneInfo(zone)).date()


def is_open_date(calendar, day):
    listed = calendar.get("hours") or calendar.get("days", WEEKDAYS)
    return WEEKDAYS[day.weekday()] in listed and day.isoformat() not in calendar.get("holidays", [])


def open_time(calendar, zone, start, end):
    """Milliseconds between two instants that fall inside open hours. `hours` maps weekdays to spans."""
    zone, total = ZoneInfo(calendar.get("timezone", zone)), 0
    start, end = start // 1000, end // 1000
    first = (EPOCH + timedelta(milliseconds=start)).date() - timedelta(days=2)
    for number in range((end - start) // 86_400_000 + 5):
        if is_open_date(calendar, day := first + timedelta(days=number)):
            for span in calendar["hours"][WEEKDAYS[day.weekday()]] if "hours" in calendar else ["00:00-24:00"]:
                midnight = datetime(day.year, day.month, day.day)
                edges = [midnight + timedelta(hours=int(at[:2]), minutes=int(at[3:])) for at in span.split("-")]
                opens, closes = ((edge.replace(tzinfo=zone) - EPOCH) // MICROSECOND // 1000 for edge in edges)
                total += max(0, min(end, closes) - max(start, opens))
    return total


def next_open(calendar, day):
    while not is_open_date(calendar, day):
        day += ONE_DAY
    return day


def open_dates(calendar, first, last):
    """How many dates lie between two, a closed one counting as the next open one."""
    first, last = next_open(calendar, first), next_open(calendar, last)
    return sum(is_open_date(calendar, first + n * ONE_DAY) for n in range((last - first).days))


def months_later(day, months):
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return day.replace(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


def running_stretches(trace, pauses, resumes):
    """From and to, for each stretch in which the clock runs. The last may have no end."""
    stretches, paused = [], False
    for event, following in zip(trace, [*trace[1:], None], strict=True):
        paused = pauses(event) or (paused and not resumes(event))
        if not paused:
            stretches.append((event.time, following.time if following else None))
    return stretches
