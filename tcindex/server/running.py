"""Listening on a port, and running until interrupted."""

from __future__ import annotations

import errno
import secrets
import signal
import socket
import sys
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from ipaddress import ip_address

import uvicorn

from tcindex.errors import Error, shown
from tcindex.server.app import application
from tcindex.server.guards import Hosts
from tcindex.server.rule_files import text_of
from tcindex.server.workspace import Workspace

# Below those that the system hands out, which the page takes as a sign that it will not be found again.
_OWN_PORTS = range(20_000, 32_000)


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Shut down in order on SIGHUP too, unless it is ignored. uvicorn raises the signal again afterwards."""
        with super().capture_signals():
            if (before := signal.getsignal(signal.SIGHUP)) != signal.SIG_IGN:
                signal.signal(signal.SIGHUP, self.handle_exit)
            try:
                yield
            finally:
                signal.signal(signal.SIGHUP, before)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Close every connection, which cancels its call. A write is whole or does not happen."""
        for connection in list(self.server_state.connections):
            connection.transport.abort()
        await super().shutdown(sockets)


def serve(workspace: Workspace, host: str, port: int, allowed: list[str], announce: Callable[[str], None]) -> None:
    token, hosts = secrets.token_urlsafe(24), Hosts(host, allowed)
    workspace.require_sound()
    text_of(workspace.rules)
    with closing(workspace), _listening(host, port) if port else _on_a_free_port(host, workspace) as listener:
        address, port = listener.getsockname()[:2]
        if not ip_address(address).is_loopback:
            warnings.warn(
                f"--host {host} lets other machines connect, without encryption. Whoever sees the token can read "
                f"the whole log{', and change it' * workspace.writable}. An SSH tunnel to 127.0.0.1 is safer.",
                stacklevel=1,
            )
        # A rule's warnings are in each reply.
        warnings.simplefilter("ignore", UserWarning)
        # A request gives up the interpreter hundreds of times, and waits this long for a busy one each time.
        sys.setswitchinterval(0.0005)
        app = application(workspace, token, hosts)
        reachable = "127.0.0.1" if ip_address(address).is_unspecified else host
        announce(f"http://{f'[{reachable}]' if ':' in reachable else reachable}:{port}/?token={token}")
        config = uvicorn.Config(
            app, log_level="error", access_log=False, server_header=False, ws="none", timeout_graceful_shutdown=2
        )
        with suppress(KeyboardInterrupt):
            _Server(config).run([listener])


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _on_a_free_port(host: str, workspace: Workspace) -> socket.socket:
    """Listen on the same port for an index each time, if it is free, since a browser keeps unsaved edits by port."""
    with suppress(Error):
        return _listening(host, _OWN_PORTS[zlib.crc32(bytes(workspace.index_path.resolve())) % len(_OWN_PORTS)])
    return _listening(host, 0)


def _listening(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, dualstack_ipv6=host == "::")
    except (OSError, UnicodeError, ValueError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise Error(f"port {port} is in use. Pass another --port, or --port 0 for a free one.") from None
        reason = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise Error(f"cannot listen on {shown(host)}, port {port}: {reason}. Check --host and --port.") from None
    # Without it, a reply's body waits 40 ms for its head to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
