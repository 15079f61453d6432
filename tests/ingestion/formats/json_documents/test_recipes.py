"""The recipes of docs/json.md, run as they are written there."""

import gzip
import json
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from helpers import COMMAND, ROOT, stored

import tcindex

NEEDS_JQ = pytest.mark.skipif(not shutil.which("jq"), reason="jq is not installed")


def run_recipe(system):
    page = (ROOT / "docs" / "json.md").read_text("utf-8")
    script = re.search(rf"^\*\*{system}\.\*\*.*?^```sh\n(.*?)^```$", page, re.DOTALL | re.MULTILINE)[1]
    function = f'tcindex() {{ {shlex.join(COMMAND)} "$@"; }}\n'
    return subprocess.run(["sh", "-c", function + script], capture_output=True, text=True, timeout=120)


def activities():
    return {case: [event[0] for event in events] for case, events in stored(None).items()}


def account(name):
    avatars = {"48x48": f"https://jira.example/{name}.png"}
    return {"accountId": f"5b10{name}", "avatarUrls": avatars, "displayName": name, "active": True}


def change(field, old, new):
    return {"field": field, "fieldtype": "jira", "from": None, "fromString": old, "to": None, "toString": new}


def history(day, *items, author="support-1"):
    entry = {"id": str(100 + day), "created": f"2024-03-{day:02}T10:00:00.000+0100", "items": list(items)}
    return entry | ({"author": account(author)} if author else {})


def ticket(number, *histories, priority="High", total=None):
    fields = {
        "created": "2024-03-01T09:00:00.000+0100",
        "creator": account("customer-1"),
        "issuetype": {"id": "1", "name": "Bug", "subtask": False},
        "priority": priority and {"id": "2", "name": priority},
    }
    # Jira Cloud lists the newest change first.
    changelog = {"startAt": 0, "maxResults": 40, "total": total or len(histories), "histories": histories[::-1]}
    return {"expand": "changelog", "id": str(number), "key": f"OPS-{number}", "changelog": changelog, "fields": fields}


WORKED_ON = (
    history(2, change("description", None, "It fails.\n" * 900), change("assignee", None, "support-1")),
    history(3, change("status", "To Do", "In Progress")),
    history(4, change("description", "It fails.", "It fails on Mondays."), change("assignee", "support-1", None)),
    history(5),
    history(6, change("resolution", None, "Fixed"), change("status", "In Progress", "Done"), author=None),
)


def save_pages(*pages):
    for number, page in enumerate(pages, 1):
        Path(f"page-{number}.json").write_text(json.dumps(page))


@NEEDS_JQ
@pytest.mark.parametrize(
    "paging",
    [
        ({"nextPageToken": "Ch8j", "isLast": False}, {"isLast": True}),
        ({"startAt": 0, "maxResults": 2, "total": 3}, {"startAt": 1, "maxResults": 2, "total": 3}),
    ],
    ids=["cloud", "data center"],
)
def test_jira(paging):
    untouched = ticket(2, priority=None)
    save_pages(
        {"issues": [ticket(1, *WORKED_ON), untouched], **paging[0]}, {"issues": [untouched, ticket(3)], **paging[1]}
    )
    done = run_recipe("Jira")
    assert (done.returncode, done.stderr) == (0, "")
    edits = ["description", "assignee"]
    assert activities() == {
        "OPS-1": ["created", *edits, "status / In Progress", *edits, "resolution", "status / Done"],
        "OPS-2": ["created"],
        "OPS-3": ["created"],
    }
    assert stored(None)["OPS-1"][2][2] == {"type": "Bug", "priority": "High", "user": "support-1", "value": "support-1"}
    rule = {"pattern": "response", "source": "created", "target": "status / In Progress", "within": "3d"}
    with tcindex.open() as index:
        assert index.check({"rules": [rule]})[0].cases == ["OPS-2", "OPS-3"]

    before, started = activities(), ticket(3, WORKED_ON[1], priority="Low")
    save_pages({"issues": [ticket(1, *WORKED_ON), untouched], **paging[0]}, {"issues": [started], **paging[1]})
    assert run_recipe("Jira").returncode == 0
    assert activities() == before | {"OPS-3": ["created", "status / In Progress"]}


@NEEDS_JQ
def test_jira_keeps_the_warnings_of_an_incomplete_search():
    save_pages({"issues": [ticket(1, *WORKED_ON, total=6)], "nextPageToken": "Ch8j", "isLast": False})
    warnings = run_recipe("Jira").stderr
    assert "cut off" in warnings and "more pages follow" in warnings


@NEEDS_JQ
@pytest.mark.parametrize(
    ("page", "message"),
    [
        ({"errorMessages": ["Sign in."], "errors": {}}, "server's error"),
        ({"issues": [ticket(2) | {"changelog": None}]}, "Cannot iterate over null"),
    ],
)
def test_jira_stores_nothing_if_a_page_is_wrong(page, message):
    save_pages(page, {"issues": [ticket(1)], "isLast": True})
    done = run_recipe("Jira")
    assert done.returncode != 0 and message in done.stderr
    assert not Path("events.tcindex").exists()


ACCOUNT = "111122223333"
USER, ROLE = f"arn:aws:iam::{ACCOUNT}:user/deploy", f"arn:aws:sts::{ACCOUNT}:assumed-role/backup/nightly"
IDENTITIES = {
    USER: {"type": "IAMUser", "principalId": "AIDA1", "arn": USER, "accountId": ACCOUNT, "userName": "deploy"},
    ROLE: {"type": "AssumedRole", "principalId": "AROA1:nightly", "arn": ROLE, "invokedBy": "backup.amazonaws.com"},
    "ec2.amazonaws.com": {"type": "AWSService", "invokedBy": "ec2.amazonaws.com"},
    "kms.amazonaws.com": {"accountId": ACCOUNT, "invokedBy": "kms.amazonaws.com"},
    "AIDA2": {"type": "AWSAccount", "principalId": "AIDA2", "accountId": "444455556666"},
    "anonymous": {"type": "AWSAccount", "principalId": "", "accountId": "anonymous"},
    "idp:auditor": {"type": "SAMLUser", "principalId": "idp:auditor", "identityProvider": "idp"},
    "7f3c": {"type": "IdentityCenterUser", "accountId": ACCOUNT, "onBehalfOf": {"userId": "7f3c"}},
    ACCOUNT: {"type": "IAMUser", "arn": "", "accountId": ACCOUNT, "userName": "HIDDEN_DUE_TO_SECURITY_REASONS"},
    "unknown": None,
}


def call(number, identity):
    return {
        "eventVersion": "1.09",
        "userIdentity": identity,
        "eventTime": "2024-03-01T08:00:00Z",
        "eventSource": "sts.amazonaws.com",
        "eventName": "AssumeRole",
        "awsRegion": "eu-west-1",
        "sourceIPAddress": "192.0.2.1",
        "requestParameters": {f"parameter{number}-{own}": own for own in range(300)},
        "responseElements": None,
        "requestID": f"request-{number}",
        "eventID": f"event-{number}",
        "eventType": "AwsApiCall",
    }


def save_trail(kind, name, content):
    folder = Path("trail/AWSLogs", ACCOUNT, kind, "eu-west-1/2024/03/01")
    folder.mkdir(parents=True, exist_ok=True)
    file = folder / f"{ACCOUNT}_{kind}_eu-west-1_20240301T0805Z_{name}.json.gz"
    file.write_bytes(gzip.compress(json.dumps(content).encode()))


@NEEDS_JQ
def test_cloudtrail():
    calls = [call(number, identity) for number, identity in enumerate(IDENTITIES.values())]
    save_trail("CloudTrail", "a", {"Records": calls})
    save_trail("CloudTrail", "b", {"Records": [calls[2], call(99, IDENTITIES[USER])]})
    save_trail("CloudTrail-Digest", "c", {"awsAccountId": ACCOUNT, "logFiles": [{"s3Object": "a"}]})
    save_trail("CloudTrail-Insight", "d", {"Records": [{"eventTime": "2024-03-01T08:00:00Z", "insightDetails": {}}]})
    for _ in range(2):
        done = run_recipe("CloudTrail")
        assert (done.returncode, done.stderr) == (0, "")
        assert activities() == {case: ["AssumeRole"] for case in IDENTITIES} | {USER: ["AssumeRole"] * 2}


def test_opentelemetry():
    spans = [
        {"traceId": "5b8e", "spanId": name, "name": name, "startTimeUnixNano": f"170928000{second}000000000"}
        for second, name in enumerate(["checkout", "charge"])
    ]
    resource = {"attributes": [{"key": "service.name", "value": {"stringValue": "shop"}}]}
    reply = {"resourceSpans": [{"resource": resource, "scopeSpans": [{"scope": {"name": "web"}, "spans": spans}]}]}
    Path("traces.json").write_text(json.dumps(reply))
    done = run_recipe("OpenTelemetry")
    assert (done.returncode, done.stderr) == (0, "")
    assert activities() == {"5b8e": ["checkout", "charge"]}
