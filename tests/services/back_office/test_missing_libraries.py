"""A build with no access to npm has no libraries for its pages, and must say so rather than show a blank one."""

import shutil
from types import SimpleNamespace

import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient

from dealdesk_back_office import web


@pytest.mark.parametrize(("left_out", "status"), [("libraries", 503), ("nothing", 200)])
def test_the_pages_are_served_only_with_their_libraries(tmp_path, monkeypatch, left_out, status):
    copied = shutil.copytree(web.STATIC, tmp_path / "static", ignore=shutil.ignore_patterns(left_out))
    monkeypatch.setattr(web, "STATIC", copied)
    app = FastAPI()
    app.state.office = SimpleNamespace(part=lambda _: SimpleNamespace(name="Broker", logo=None))
    web.install(app)
    answer = TestClient(app).get("/")
    assert (answer.status_code, "no access to npm" in answer.text) == (status, status == 503)
