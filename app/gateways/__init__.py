"""Other systems' protocols, turned into commands: OCPP 2.1."""
