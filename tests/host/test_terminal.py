from leapd.host.terminal import LOG_CHARACTERS
from tests.jobs.listing import job
from tests.jobs.sail import program
from tests.waiting import until


def test_a_log_keeps_only_its_end(scratch):
    scratch.start(program('INTEGER i; FOR i ← 1 STEP 1 UNTIL 200000 DO PRINT(i, ";")'), "chatty")
    until(lambda: job(scratch, "chatty").status == "finished")
    log = scratch.logs("chatty")
    assert len(log) == LOG_CHARACTERS and log.endswith(";200000;")
