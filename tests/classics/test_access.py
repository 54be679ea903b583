from tests.classics.running import leap

PROGRAM = "EDIT\nI\nDATA\nLINK K := 1\nEND\n.\nF\n P1(K)\n"


def test_a_read_only_token_can_look_but_not_save(start_daemon):
    daemon = start_daemon("--listen", "127.0.0.1:0")

    def run(system, role, text):
        done = leap(system, "--db", daemon.url(), input=text, LEAP_TOKEN=daemon.token(role))
        return done.status, done.out

    assert run("vers", "read-write", PROGRAM) == (0, "INITIALIZED\n1\n")
    assert run("vers", "read-only", " P1(K)\n") == (0, "1\n")
    assert run("vers", "read-only", " K := 2\n P1(K)\n") == (1, "2\n")
    assert run("interp700", "read-write", "A <- 1\n)SAVE\n") == (0, "")
    assert run("interp700", "read-only", ")LIB\n)LOAD MAIN\nA\n") == (0, "MAIN WORKSPACE\n1\n")
    assert run("interp700", "read-only", ")DROP MAIN\n)LIB\n") == (1, "MAIN WORKSPACE\n")
