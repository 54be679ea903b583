from tests.terminals import CTRL_C, UP, pasted

PROGRAM = """EDIT
I
ROUTINE R( ) IS
LINK GOING := TRUE
P1(6 * 700)
L: IF GOING THEN GOTO L
P1(7 * 700); PRINT(READ( ) & "!")
END
.
F"""


def test_prompts_history_and_ctrl_c(terminal):
    vers = terminal(["vers"], "+")
    vers.type("EDIT\r", ":")
    vers.type("I\r", ".")
    vers.type("DATA DATA\r", "REFUSED")
    vers.expect(".")
    vers.type(".\r", ":")
    vers.type("F\r", "+")
    vers.enter(pasted(PROGRAM + "\n P1(11 * 11)"), "121")
    vers.type(" R()\r", "4200")
    vers.type(CTRL_C, "BREAK AT L")
    vers.expect("+")
    vers.enter(" GOING := FALSE; P1(12 * 12)", "144")
    vers.type("CONT\r", "4900")
    vers.await_editor()
    vers.type("ab", "ab")
    vers.type(CTRL_C, "BREAK AT L+1")
    vers.expect("+")
    vers.type(" FOR GOING := PRINT(NAME(13 * 13)), 1 WHILE TRUE DO NIL\r", "169")
    vers.type(CTRL_C, "interrupted")
    vers.expect("+")
    vers.enter("CONT\rhello", "hello!")
    vers.enter(" P1(14 * 14)", "196")
    assert vers.leave() == 1
    again = terminal(["vers"], "+")
    again.type(UP, "14 * 14")
    again.type(CTRL_C, "+")
    assert again.leave() == 0
