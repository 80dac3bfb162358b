import json
import subprocess
import sys

import jsonschema_rs
import pytest

from beamfocus_service.app import create_app
from beamfocus_worker.settings import Settings
from tests.cluster import Cluster
from tests.scenes import ROOT, small


def test_the_published_document_is_current():
    published = json.loads((ROOT / "openapi/openapi.json").read_text())
    assert published == create_app(Settings()).openapi(), "Run `make openapi`."


def test_a_generated_client_has_the_types_that_it_needs():
    document = create_app(Settings()).openapi()
    for part in ("precoders", "plot", "request"):
        content = document["paths"][f"/jobs/{{id}}/{part}"]["get"]["responses"]["200"]["content"]
        assert all(each.get("schema") for each in content.values())
        assert content.keys() & {"application/json", "application/octet-stream"}
    assert "anyOf" not in document["components"]["schemas"]["Evaluation"]
    flat = {"position": [1, 9], "covariance": [1, 0, 0, 1], "confidence": 95}
    for name, body in (("Request", small(users=[flat])), ("Evaluation", {"job": "a"})):
        jsonschema_rs.validate(document | {"$ref": f"#/components/schemas/{name}"}, body)


@pytest.mark.slow
@pytest.mark.longest
def test_generated_requests_get_no_500_and_no_reply_that_breaks_the_schema(tmp_path):
    with Cluster(tmp_path, max_wait_s=0.5, max_time_limit_s=2) as cluster:
        checks = (
            "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
        )
        options = (
            f"--checks {checks} --seed 1 --max-examples 20 --generation-database none "
            "--suppress-health-check all --no-color"
        )
        command = [
            sys.executable,
            "-m",
            "schemathesis.cli",
            "run",
            f"{cluster.url}/openapi.json",
            *options.split(),
        ]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert run.returncode == 0, run.stdout[-6000:] + run.stderr
        assert cluster.metrics()['beamfocus_jobs_finished_total{outcome="succeeded"}'] > 0
        assert cluster.metrics()['beamfocus_jobs_finished_total{outcome="solver_failed"}'] == 0


def test_every_schema_field_and_parameter_is_described():
    document = create_app(Settings()).openapi()
    parts = dict(document["components"]["schemas"])
    for name, schema in document["components"]["schemas"].items():
        parts |= {f"{name}.{field}": each for field, each in schema.get("properties", {}).items()}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            parts[f"{method} {path}"] = operation
            parts |= {f"{path}?{each['name']}": each for each in operation.get("parameters", ())}
    assert [name for name, part in parts.items() if not part.get("description")] == []
    assert "GET /jobs/{id}" in document["info"]["description"]
