"""Sizes past which input is refused at once. All are far above real use."""

SOURCE_BYTES = 10_000_000
NESTING = 200
SAMPLE_CELLS = 500_000_000  # scenarios times assets, also of a tree: 4 GB of doubles
TREE_NODES = 5_000_000
STAGES = 10_000
SWEEP_POINTS = 100_000
DATA_BYTES = 4_000_000_000  # of one data file, after decompression
