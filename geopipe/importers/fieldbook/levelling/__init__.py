"""What a level measured: staff readings, summed to sections between benchmarks."""
