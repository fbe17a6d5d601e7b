"""Bounds and splits search nodes as stacks, with the ascents, evaluations and offers of `bounding/stacks/`.

An open node waits on the host as one block of memory. A batch's blocks go to a processor together and come back
together, so Python pays for each launch and hardly at all for each node.
"""
