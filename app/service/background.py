"""The real service, on loopback, for as long as a command needs it."""

import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager

from app.db.migrate import open_database
from app.service.server import Server, listen, url_of
from app.studies.access import Access
from app.studies.tokens import new_token


@contextmanager
def running(database: str, port: int = 0) -> Iterator[tuple[str, str]]:
    """Gives the URL and an admin token: whoever can open the database needs no stored one."""
    token = new_token()
    with listen("127.0.0.1", port) as listener, closing(open_database(database)) as opened:
        server = Server(Access(opened, admin_token=token))
        thread = threading.Thread(target=server.run, args=([listener],), name="service", daemon=True)
        thread.start()
        try:
            yield url_of(listener), token
        finally:
            server.should_exit = True
            thread.join()
