"""Infer each selected region's mean effect. Every method follows `_protocol.MethodCode`."""
