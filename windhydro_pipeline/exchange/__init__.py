"""What is sent to the exchange and what comes back: its rules, the file formats and their readers."""
