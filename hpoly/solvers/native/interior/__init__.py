"""The interior-point loop and its Newton system, for either form of an SDP."""
