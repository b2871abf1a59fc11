"""Sizes past which input is refused at once. All are far above real use."""

SOURCE_BYTES = 10_000_000
NESTING = 200
SAMPLE_CELLS = 500_000_000  # scenarios times assets, also of a tree: 4 GB of doubles
TREE_NODES = 5_000_000
STAGES = 10_000
SWEEP_POINTS = 100_000
DATA_BYTES = 4_000_000_000  # of one data file, after decompression
# Tables of numbers pack about 3 to 1, and very sparse ones 30 to 1; only a bomb does far better.
PACKING_RATIO = 100
ALWAYS_UNPACKED_BYTES = 50_000_000  # whatever the ratio
OPERATIONS_DEEP = 1_500  # inside one another, through `let` too
