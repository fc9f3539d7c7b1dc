"""Reading the checkpoints that the authors of seven forecasters write."""
