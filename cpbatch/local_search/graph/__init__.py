"""Timing a schedule with routes, as longest paths in its disjunctive graph.

The nodes are batches. Arcs lead to the next batch on the machine, and to the batch of each job's
next step. A queue-time limit is an arc backwards, from the step that closes it to the one that
opens it: the opener must start late enough.

nodes         A batch's place in the candidate, and the queue of those to be timed.
propagation   Timing one batch, and passing the change on along its arcs.
evaluation    From a move's edits to its totals, stopping early if it will be rejected.
tails         Longest paths to the end of the schedule, which bound the makespan.
"""
