import io
from contextlib import closing

from leapclient import ANY
from leapd.cli.shell.inputs import Lines
from leapd.cli.shell.interpreter import Interpreter


def test_a_shell_has_transactions_through_a_follower(cluster, capsys):
    leader, follower = cluster.add(), cluster.add()
    with follower.connect() as db, leader.connect() as other:
        with closing(Interpreter(db, Lines(io.StringIO()), pdp10=False)) as shell:
            shell.perform_all([r"\begin", "MAKE n OF a IS 1", "x | n OF a IS x", r"\rollback"])
            shell.perform_all([r"\begin", "MAKE n OF a IS 2", "MAKE n OF a IS 3; 1 DIV 0"])
            assert not other.has("n", ANY, ANY)
            shell.perform_all([r"\commit", "x | n OF a IS x"])
        assert capsys.readouterr().out == "x\n-\n1\nx\n-\n2\n"
