"""The names that tools give to the columns of an event log."""

from __future__ import annotations

import re
import unicodedata

FLAGS = {
    "case": "--case",
    "activity": "--activity",
    "timestamp": "--timestamp",
    "start": "--start-timestamp",
    "resource": "--resource",
    "lifecycle": "--lifecycle-column",
}
REQUIRED = ("case", "activity", "timestamp")
XES_NAMES = ("case:concept:name", "concept:name", "time:timestamp", "org:resource", "lifecycle:transition")

STANDARD, USUAL, POSSIBLE = range(3)
# For each role, three ranks of names: those of the XES standard, usual ones, and ones that serve for want of
# any other. They are compared in lower case, with everything but letters and digits removed.
_NAMES = {
    "case": (
        "caseconceptname",
        "case caseid casekey casename casenumber caseno casenr caseidentifier casecaseid trace traceid"
        " processinstance processinstanceid procinstid processinstancekey fall fallid fallnummer",
        "instance instanceid processid order orderid ordernumber ticket ticketid incidentid patient patientid"
        " applicationid claimid requestid invoiceid",
    ),
    "activity": (
        "conceptname",
        "activity activityname activityen activitylabel eventconceptname aktivitat activiteit activite actividad",
        "activityid activityde activitykey activitycode actname"
        " event eventname eventtype task taskname action step stepname",
    ),
    "timestamp": (
        "timetimestamp",
        "timestamp eventtime eventtimestamp datetime eventdatetime activitytime activitytimestamp zeitstempel"
        " completetimestamp completetime completiontime completiontimestamp completedat complete completed"
        " end endtime endtimestamp enddatetime endedat finishtime finishedat",
        "time date eventdate activitydate ts occurredat enddate completedate completiondate datum zeit",
    ),
    "start": (
        "starttimestamp",
        "start starttime startdatetime startedat started begin begintime timestart",
        "startdate",
    ),
    "resource": (
        "orgresource",
        "resource resourceid resourcename originator performer ressource",
        "user username userid employee employeeid agent operator performedby actor assignee bearbeiter",
    ),
    "lifecycle": (
        "lifecycletransition",
        "lifecycle lifecycleid transition lifecyclestate",
        "eventtype registrationtype",
    ),
}
_RANKS = {
    role: {name: rank for rank, names in enumerate(ranks) for name in names.split()} for role, ranks in _NAMES.items()
}


def simplified(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name).lower())


def rank(role: str, name: str) -> int | None:
    """How well a column's name fits a role; lower is better. A repeated header name fits as the first does."""
    return _RANKS[role].get(simplified(re.sub(r" \([0-9]+\)$", "", name)))


def roles_named(cells: list[str], wanted: dict[str, str]) -> int:
    """How many of the required roles this row would fill as a header. Any column that was named counts as one."""
    given = {simplified(cell) or cell.strip() for cell in cells} - {""}
    named = {
        role: given & {simplified(part) or part.strip() for part in (column, *column.split("+"))}
        for role, column in wanted.items()
    }
    asked = set().union(*named.values())
    others = given - asked
    guessed = sum(
        not others.isdisjoint(_RANKS[role]) or (role == "timestamp" and not others.isdisjoint(_RANKS["start"]))
        for role in REQUIRED
        if not named.get(role)
    )
    return min(len(asked) + guessed, len(REQUIRED))


_ESCAPE = "attribute:"


def exported_name(attribute: str) -> str:
    """An attribute's column in an export. It must not compete with the case, activity and timestamp."""
    competes = any(rank(role, attribute) in (STANDARD, USUAL) for role in REQUIRED)
    return _ESCAPE + attribute if competes or attribute.startswith(_ESCAPE) or is_row_index(attribute) else attribute


def imported_name(column: str) -> str:
    return column.removeprefix(_ESCAPE) or column


def is_row_index(column: str) -> bool:
    """The row numbers that pandas and R add, which would make every repeated event look new."""
    return column in ("column 1", "Unnamed: 0", "__index_level_0__", "@@index", "@@case_index")
