"""The executor: runs a gateway's share of the plan and hands parts over."""
