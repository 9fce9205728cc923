"""Serving the application with uvicorn."""

import errno
import socket

import uvicorn
from fastapi import FastAPI

from app.service.application import create_app
from app.studies.access import Access
from app.studies.errors import Conflict, Invalid

SHUTDOWN_SECONDS = 20  # for the requests under way


class Server(uvicorn.Server):
    def __init__(self, access: Access, root_path: str = "") -> None:
        self.app: FastAPI = create_app(access)
        config = uvicorn.Config(
            self.app,
            root_path=root_path,
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,  # a line a request would drown the rest, and a query could hold a secret
            server_header=False,
            timeout_keep_alive=75,  # longer than clients' and proxies' own, so that they close first
            timeout_graceful_shutdown=SHUTDOWN_SECONDS,
        )
        super().__init__(config)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self.app.state.waiting_room.close()
        await super().shutdown(sockets)


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise Conflict(f"Port {port} is in use. Choose another with --port.") from None
        raise Invalid(f"Cannot listen on {host}, port {port}: {error.strerror}") from None
    # Connections inherit this. Without it, an answer's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
