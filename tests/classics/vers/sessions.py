from tests.classics.running import leap


def typed_in(program):
    return f"EDIT\nI\n{program.strip()}\n.\nF\n" if program else ""


def vers(program, *lines, db=None):
    """Enters a program with the editor, and then types the lines."""
    text = typed_in(program) + "".join(f"{line}\n" for line in lines)
    return leap("vers", *(["--db", db] if db else []), input=text)


def printed(program, *lines, db=None):
    out = vers(program, *lines, db=db).out.splitlines()
    return [line for line in out if line != "INITIALIZED"]
