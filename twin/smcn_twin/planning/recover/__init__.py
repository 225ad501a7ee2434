"""What a flexible job shop does after a failure: wait for the repair, move the work, or both."""
