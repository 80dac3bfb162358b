"""The parts that any such service must pay for, with no work in them.

Run as `python -m benchmarks.bare ROLE …`.
"""

import sys

import redis
import uvicorn
from celery import Celery
from fastapi import FastAPI, Request, Response


def http_server(port, reply_size):
    app, reply = FastAPI(), b" " * int(reply_size)

    @app.post("/")
    async def echo(request: Request):
        await request.body()
        return Response(reply)

    uvicorn.run(app, port=int(port), log_level="error")


def echo_process():
    for line in sys.stdin.buffer:
        sys.stdout.buffer.write(line)
        sys.stdout.buffer.flush()


def celery_app(url):
    """Its one task only says that it ran. A result backend would add durable writes of its own."""
    app, client = Celery("bare", broker=url), redis.Redis.from_url(url)

    @app.task(name="nothing")
    def nothing():
        client.publish("ran", "")

    return app


def celery_worker(url):
    celery_app(url).Worker(
        pool_cls="threads",
        concurrency=1,
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    ).start()


if __name__ == "__main__":
    {"http": http_server, "echo": echo_process, "celery": celery_worker}[sys.argv[1]](*sys.argv[2:])
