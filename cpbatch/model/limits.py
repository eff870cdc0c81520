"""The most that cpbatch takes: far more than a fab brings, and less than fills the memory."""

MOST_JOBS = 200_000  # After orders are split into carriers.
MOST_ENTRIES = {
    "jobs": MOST_JOBS,
    "machines": 2000,
    "families": MOST_JOBS,
    "stages": 200,
    "setups": 1_000_000,
    "fixed": MOST_JOBS,
    "prices": 5_000_000,
}
MOST_WINDOWS = 10_000  # In one calendar of one machine.
MOST_PAIRS = 10_000_000  # Jobs x stages x machines, and with setups families^2 x machines.
MOST_SEATS = 100_000_000  # Jobs x the most that one batch can hold.
MOST_METERED = 5_000_000  # Periods over which the draw is watched.
MAX_TIME = 10**8
MAX_NUMBER = 10**15

MOST_BYTES = 300_000_000
MOST_UNPACKED_BYTES = 200_000_000
MOST_CELLS = 10_000_000
MOST_DEPTH = 32  # Of brackets.
