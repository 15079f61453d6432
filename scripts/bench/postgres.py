"""Runs the system's PostgreSQL server in a temporary folder. The tests use it too."""

import os
import pwd
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from glob import glob
from pathlib import Path
from urllib.parse import quote

USER, PASSWORD = "auditor", "tr0ub@dor/3?x"


@dataclass(frozen=True)
class Server:
    port: int
    socket_folder: str

    def url(self, database: str = "postgres", password: str | None = PASSWORD) -> str:
        secret = "" if password is None else f":{quote(password, safe='')}"
        return f"postgresql://{USER}{secret}@127.0.0.1:{self.port}/{database}"


def programs() -> Path | None:
    """Return the folder of the server's programs, which Debian keeps off the PATH."""
    found = shutil.which("initdb") or max(glob("/usr/lib/postgresql/*/bin/initdb"), default=None)
    return Path(found).resolve().parent if found else None


@contextmanager
def running() -> Iterator[Server]:
    """Start a server, whose own zone and date style are unusual ones, on which no client may rely."""
    if not (folder := programs()):
        raise SystemExit("this needs PostgreSQL's server: initdb was not found")
    # It refuses to run as root.
    owner = pwd.getpwnam("nobody").pw_uid if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as home, socket.socket() as probe:

        def run(program: str, *arguments: str) -> None:
            command = [str(folder / program), "--pgdata", f"{home}/data", *arguments]
            subprocess.run(command, user=owner, cwd=home, check=True, stdout=subprocess.DEVNULL)

        Path(home, "password").write_text(PASSWORD)
        for path in (home, f"{home}/password") if owner is not None else ():
            os.chown(path, owner, -1)
        run("initdb", "-U", USER, "--pwfile=password", "--auth=scram-sha-256", "-E", "UTF8", "--no-locale", "--no-sync")
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
        probe.close()
        settings = f"-p {port} -h 127.0.0.1 -k '{home}' -F -c timezone=Asia/Kolkata -c datestyle=German"
        run("pg_ctl", "start", "--wait", "--log", "log", "--options", settings)
        try:
            yield Server(port, home)
        finally:
            run("pg_ctl", "stop", "--wait", "--mode", "immediate")
