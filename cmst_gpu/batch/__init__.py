"""Runs the instances of many files, in this process or on workers, and stores a row for each.

`runner` leads a job through the others: `inputs` finds it, `packs` groups it with more, `dispatch` hands the pack to
`processes` or to a `cluster` if there are workers, `jobs` runs it, and `store` writes its row. `stacks` and
`stack_documents` make a stack's instances and rows in bulk, and `clocks` gives each instance its whole time limit.
"""
