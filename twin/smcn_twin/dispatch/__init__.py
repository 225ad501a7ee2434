"""Negotiation among gateways by contract net. Pure logic: messages and the time in, messages out."""
