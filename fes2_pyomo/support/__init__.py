"""Files, processes, interrupts, progress and display. Nothing here knows of batteries."""
