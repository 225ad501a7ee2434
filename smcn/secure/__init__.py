"""The certificates, passwords, tokens and broker configuration that `smcn secure` makes."""
