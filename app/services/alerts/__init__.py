"""Telling the operator without being asked: rules, alerts, events and webhooks."""
