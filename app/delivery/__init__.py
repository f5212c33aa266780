"""From alarms and incidents to SSE clients and webhooks."""
