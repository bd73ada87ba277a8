"""The generated lab: from a seed, a rack, a plan and a history, run on a virtual clock and judged by the simulators.

| File | Job |
|---|---|
| `scenario` | What a seed gives, as plain data |
| `racks`, `plans`, `histories` | Draw its three parts |
| `lot`, `edits` | What its lasers can bear; changes to its plan |
| `room`, `host`, `attendant` | The hardware and its faults; the daemon's computer; the operator |
| `run` | Plays a scenario, and gives its `record` |
| `judge/` | Holds the record against the bench's promises |
| `shrink`, `summary`, `__main__` | A shortest failing history; the counts; the command line |
"""
