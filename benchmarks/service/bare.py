"""The limit: FastAPI with one synced SQLite transaction a request, and nothing else."""

import json
import socket
import sqlite3
import sys
from argparse import ArgumentParser

import uvicorn
from fastapi import FastAPI, Request
from fastapi.responses import JSONResponse
from starlette.concurrency import run_in_threadpool

parser = ArgumentParser()
for argument in ("serve", "--database", "--port"):
    parser.add_argument(argument)
args = parser.parse_args()
database = sqlite3.connect(args.database, check_same_thread=False)
database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE log (body)")
app = FastAPI()


def store(body: bytes) -> None:
    with database:
        database.execute("INSERT INTO log VALUES (?)", [body])


@app.get("/health")
def health() -> None:
    pass


@app.post("/v1/studies")
async def create(request: Request) -> JSONResponse:
    app.state.x0 = (await request.json())["x0"]
    return JSONResponse({"name": "bare"})


@app.post("/v1/studies/bare/{action}")
async def act(request: Request, action: str) -> JSONResponse:
    body = await request.body()
    await run_in_threadpool(store, body)
    point = {"id": 1, "x": app.state.x0, "params": {}, "kind": "sample", "iteration": 1}
    points = [point] * json.loads(body).get("count", 20) if action == "ask" else []
    return JSONResponse({"status": "ready", "points": points})


listener = socket.create_server(("127.0.0.1", int(args.port)))
listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
print("Serving", file=sys.stderr, flush=True)
uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([listener])
