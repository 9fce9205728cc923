"""`cartopt token`. It works on the database itself, so it needs no token."""

import sys
from argparse import Namespace
from contextlib import closing
from datetime import datetime

from app.db.migrate import open_database
from app.studies import tokens


def create(args: Namespace) -> None:
    with closing(open_database(args.database)) as database:
        print(tokens.create(database, args.role, args.label))


def list_tokens(args: Namespace) -> None:
    with closing(open_database(args.database)) as database:
        rows = tokens.list_tokens(database)
    print(f"{'ID':<5} {'ROLE':<7} {'CREATED':<17} LABEL")
    for row in rows:
        created = f"{datetime.fromtimestamp(row.created_at):%Y-%m-%d %H:%M}"
        print(f"{row.id:<5} {row.role:<7} {created:<17} {row.label or ''}".rstrip())


def revoke(args: Namespace) -> None:
    with closing(open_database(args.database)) as database:
        tokens.revoke(database, args.id)
        print(f"Token {args.id} is revoked.", file=sys.stderr)
        if not tokens.any_exist(database):
            print("It was the last: a server on loopback now needs none.", file=sys.stderr)
