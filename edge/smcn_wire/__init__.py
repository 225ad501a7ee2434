"""What gateways and the twin say to each other: Sparkplug B over MQTT."""
