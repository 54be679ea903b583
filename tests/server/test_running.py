"""Options, logs and metrics."""

import urllib.error

import pytest
from prometheus_client.parser import text_string_to_metric_families

from leapclient import LimitExceeded, QueryError
from tests.daemons import run_script
from tests.server.pages import fetch


def test_options_come_from_the_environment_unless_they_are_given(start_daemon):
    daemon = start_daemon("--log-level", "info", LEAPD_MAX_CONNECTIONS=1, LEAPD_LOG_LEVEL="error")
    with daemon.connect(), pytest.raises(LimitExceeded):
        daemon.connect()
    assert "INFO leapd: serving" in daemon.log
    assert start_daemon(name="quiet", LEAPD_LOG_LEVEL="error").log == ""


def test_a_bad_option_is_a_wrong_call_wherever_it_comes_from(tmp_path):
    for done in (
        run_script("leapd", tmp_path / "db", "--max-hold", "-1"),
        run_script("leapd", tmp_path / "db", LEAPD_MAX_HOLD="soon"),
    ):
        assert done.returncode == 2 and "--max-hold: expected a positive number" in done.stderr
    assert not (tmp_path / "db").exists()


def test_the_slow_log_has_the_query_on_one_line_without_its_parameters(start_daemon):
    daemon = start_daemon("--slow", 0)
    with daemon.connect() as db:
        db.count("x | pin OF x\nIS $pin", {"pin": "secret"})
    assert "WARNING leapd.slow" in daemon.log and r"'x | pin OF x\nIS $pin'" in daemon.log
    assert "secret" not in daemon.log


def test_prometheus_can_read_the_metrics(start_daemon):
    daemon = start_daemon("--metrics", "127.0.0.1:0")
    with daemon.connect() as db:
        db.make("a", "b", "c")
        db.make("a", "b", "d")
        with pytest.raises(QueryError):
            db.count("nonsense")
        families = text_string_to_metric_families(fetch(daemon, "/metrics"))
        samples = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
    assert samples["leapd_requests_total", "make"] == samples["leapd_triples",] == 2
    assert samples["leapd_errors_total",] == samples["leapd_connections",] == 1
    assert samples["leapd_request_seconds_bucket", "+Inf"] == 3
    assert fetch(daemon, "/health") == "ok\n"
    with pytest.raises(urllib.error.HTTPError, match="404"):
        fetch(daemon, "/other")
