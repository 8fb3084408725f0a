"""From a network's state to a plan: policies, forecast, tolls and explanations. It knows no SQL."""
