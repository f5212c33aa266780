"""What concerns the process as a whole: its settings, logs, metrics and memory."""
