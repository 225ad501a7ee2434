"""The search for a tender's best way through its bids and carriers."""
