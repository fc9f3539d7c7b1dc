"""The one table of results, under both `hik.evaluate` and `hik.benchmark`: its values, intervals, file and print."""
