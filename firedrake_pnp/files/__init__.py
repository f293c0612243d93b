"""What is read and written: case files, measurements, output folders and checkpoints."""
