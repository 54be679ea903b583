"""Finds a job in the list that `db.jobs()` gives."""


def job(db, name):
    return next(each for each in db.jobs() if each.name == name)
