def taken(db, type_):
    """Takes all the notices that are ready."""
    return list(iter(lambda: db.interrogate(type_), None))


def cells(db, type_, column="x"):
    return sorted(notice[column] for notice in taken(db, type_))
