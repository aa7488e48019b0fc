"""Long work runs in a worker process, which a timeout, a memory cap or Ctrl-C can stop.

`supervisor.Job` runs any function there, and `jobs` holds those that give verdicts. `pool` starts
and reuses the processes, `worker` is what they run, and `parent_watchdog` ends them with their
parent.
"""
