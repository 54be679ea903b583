"""Programs at work: the scheduler, events, resident jobs, stored procedures and triggers."""
