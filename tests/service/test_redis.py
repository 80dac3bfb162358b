"""Redis as labs really run it: shared, locked down, behind TLS, full, or failing over."""

import json
import signal
import subprocess
import sys
import time

import pytest
import redis
import trustme

import beamfocus
from beamfocus_worker.scaled import ScaledBackend
from beamfocus_worker.settings import Settings
from tests.cluster import Cluster, clean_environment, eventually, free_port
from tests.relay import Relay
from tests.scenes import slow, small

pytestmark = pytest.mark.slow


def test_a_worker_outlives_error_replies(scaled):
    server = redis.Redis.from_url(scaled.redis_url)
    for trouble, cure in (
        (["CONFIG", "SET", "maxmemory", 4096], ["CONFIG", "SET", "maxmemory", 0]),
        (["REPLICAOF", "127.0.0.1", free_port()], ["REPLICAOF", "NO", "ONE"]),
    ):
        jobs = [scaled.submit(slow(0.5)), *(scaled.submit(small()) for _ in range(3))]
        server.execute_command(*trouble)
        server.client_kill_filter(_type="normal", skipme=True)
        time.sleep(1.5)
        assert scaled.http.post("/beamforming", json=small()).status_code == 503
        server.execute_command(*cure)
        assert [scaled.finish(job, 20)["status"] for job in jobs] == ["succeeded"] * 4
        assert scaled.processes["worker0"].poll() is None


def test_a_worker_that_gives_up_exits_with_an_error(tmp_path):
    broken = (
        "import sys, beamfocus_cli.main as cli, beamfocus_worker.celery_worker as worker; "
        "worker.PatientConsumer.start = lambda _: 1 / 0; sys.exit(cli.main(['worker', '--concurrency', '1']))"
    )
    environment = clean_environment(redis_url=f"redis://127.0.0.1:{free_port()}")
    done = subprocess.run([sys.executable, "-c", broken], env=environment, capture_output=True, text=True)
    assert (done.returncode, "gave up" in done.stderr) == (1, True)


def test_a_shared_redis_with_a_restricted_user_an_awkward_url_and_anothers_celery(tmp_path):
    cluster, password = Cluster(tmp_path, "celery"), "se;cr/et#@1"
    cluster.start("redis")
    ours, theirs = (redis.Redis(host="127.0.0.1", port=cluster.redis_port, db=db) for db in (3, 0))
    ours.execute_command(
        "ACL", "SETUSER", "beams", "on", f">{password}", "~beamfocus:*", "resetchannels", "+@all"
    )
    ours.config_set("maxmemory", "100mb")
    task = json.dumps([{"body": "", "headers": {}, "properties": {"delivery_info": {}}}, "", "celery"])
    ours.hset("unacked", "theirs", task)
    ours.zadd("unacked_index", {"theirs": 1})
    options = "health_check_interval=30&socket_timeout=5"
    cluster.environment |= {
        "BEAMFOCUS_REDIS_URL": f"redis://beams:{password}@127.0.0.1:{cluster.redis_port}/3/?{options}",
        "CELERY_BROKER_URL": cluster.redis_url,
        "CELERY_BROKER_WRITE_URL": cluster.redis_url,
        "CELERY_RESULT_BACKEND": cluster.redis_url,
    }
    with cluster:
        assert cluster.submit(small(), params={"wait": 30})["status"] == "succeeded"
        reply = cluster.http.delete(f"/jobs/{cluster.submit(slow(60))['id']}")
        assert (reply.status_code, reply.json()["status"]) == (200, "canceled")

        assert cluster.kill("worker0", signal.SIGTERM) == 0
        for _ in range(30):
            cluster.submit(small(expires_in_s=0.01))
        assert ours.llen("beamfocus:tickets") > 0
        eventually(lambda: ours.llen("beamfocus:tickets") == 0, 10)

        assert {key for key in ours.scan_iter() if not key.startswith(b"beamfocus:")} == {
            b"unacked",
            b"unacked_index",
        }
        assert (ours.hget("unacked", "theirs").decode(), theirs.dbsize()) == (task, 0)
        assert {entry["reason"] for entry in ours.acl_log()} == {"channel"}
        assert "maxmemory, 104857600 bytes, is below" in cluster.logs()
        assert "cr/et" not in cluster.logs()
        assert "Traceback" not in cluster.logs()


def test_the_store_and_celery_both_verify_the_certificate(tmp_path):
    authority, cluster, port = trustme.CA(), Cluster(tmp_path, "celery"), free_port()
    authority.cert_pem.write_to_path(trusted := tmp_path / "authority.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        own := tmp_path / "redis.pem"
    )
    cluster.commands["redis"] += (
        f"--tls-port {port} --tls-cert-file {own} --tls-key-file {own} --tls-auth-clients no".split()
    )
    url = f"rediss://127.0.0.1:{port}/0"
    cluster.environment["BEAMFOCUS_REDIS_URL"] = f"{url}?ssl_cert_reqs=CERT_REQUIRED&ssl_ca_certs={trusted}"
    with cluster:
        assert cluster.solve(small())["attempts"] == 1
        cluster.kill("worker0")
        cluster.environment["BEAMFOCUS_REDIS_URL"] = url
        cluster.start("worker0")
        for part in ("job store: its certificate is not trusted", "Cannot reach Redis for tickets"):
            eventually(lambda: part in cluster.logs())  # noqa: B023
        cluster.kill("gateway")
        with redis.Redis.from_url(cluster.redis_url) as server:
            eventually(
                lambda: all(not each["laddr"].endswith(f":{port}") for each in server.client_list()), 5
            )
            assert server.info("clients")["blocked_clients"] == 0


def test_a_connection_that_dies_silently_is_replaced_within_15_seconds(tmp_path):
    cluster = Cluster(tmp_path, "celery")
    with Relay(cluster.redis_port) as relay:
        cluster.environment["BEAMFOCUS_REDIS_URL"] = f"redis://127.0.0.1:{relay.port}"
        with cluster, beamfocus.Client(cluster.url) as client, redis.Redis(port=cluster.redis_port) as server:
            client.solve(small())
            relay.fall_silent()
            assert client.solve(small(), timeout=15).worst_case_sinr > 1
            # The dead connection still counts as a listener.
            eventually(lambda: server.pubsub_numsub("beamfocus:ended")[0][1] == 2, 10)


@pytest.mark.parametrize(
    ("flags", "cure"),
    [
        (["--appendonly", "no"], "appendonly yes"),
        (["--appendonly", "no", "--rename-command", "CONFIG", ""], "appendonly yes"),
        (["--maxmemory", "4gb", "--maxmemory-policy", "allkeys-lru"], "maxmemory-policy noeviction"),
    ],
    ids=["as it ships", "without CONFIG", "evicting"],
)
def test_nothing_starts_on_a_redis_that_would_lose_jobs(tmp_path, flags, cure):
    cluster = Cluster(tmp_path, "celery")
    cluster.commands["redis"] += flags
    try:
        for part in cluster.commands:
            cluster.start(part)
        assert [cluster.processes[part].wait(30) for part in ("gateway", "worker0")] == [1, 1]
        assert cluster.logs().count(f"CONFIG SET {cure}") == 2
    finally:
        cluster.__exit__()


def test_a_redis_that_will_not_say_is_refused_unless_the_loss_is_accepted(scaled):
    with redis.Redis(port=scaled.redis_port) as server:
        server.execute_command("ACL SETUSER hushed on >word ~beamfocus:* &beamfocus:* +@all -info")
    url = f"redis://hushed:word@127.0.0.1:{scaled.redis_port}"
    with pytest.raises(beamfocus.UnavailableError, match=r"\+info.*managed Redis"):
        ScaledBackend(Settings(redis_url=url))
    ScaledBackend(Settings(redis_url=url, accept_job_loss=True)).jobs.store.check()


def test_a_redis_that_turns_forgetful_gets_no_job_unless_the_loss_is_accepted(scaled):
    def post():
        return scaled.http.post("/beamforming", json=small())

    with redis.Redis(port=scaled.redis_port) as server:
        server.config_set("appendonly", "no")
        try:
            eventually(lambda: scaled.http.get("/readyz").status_code == 503, 5)
            assert "appendonly yes" in post().json()["detail"]
            backend = ScaledBackend(Settings(redis_url=scaled.redis_url, accept_job_loss=True))
            backend.jobs.store.check()
        finally:
            server.config_set("appendonly", "yes")
            eventually(lambda: not server.info("persistence")["aof_rewrite_in_progress"])
    assert post().status_code == 202
