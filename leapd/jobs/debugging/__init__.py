"""Jobs that are traced or debugged. The debugger runs inside the job, with the job's own rights."""
