"""Writing rule files, and checking them against the default index."""

from pathlib import Path

import tcindex


def load(content, name="rules.yaml"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tcindex.load_rules(name)


def flagged(rules, **options):
    with tcindex.open() as index:
        return [result.cases for result in index.check(rules, **options)]
